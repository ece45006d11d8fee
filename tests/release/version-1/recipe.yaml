graticule: 1
inputs: [image]
steps:
- id: median
  op: median
  inputs: {image: image}
  params:
    radius: [1, 2]
    shape: square
    border: reflect
    border_value: 0
    per_slice: false
- id: subtract_background
  op: subtract_background
  inputs: {image: median}
  params: {radius: 8 um, method: rolling_ball, dark: false, per_slice: false}
- id: threshold
  op: threshold
  inputs: {image: subtract_background}
  params: {method: otsu, value: null, dark: false, start: corners, per_slice: false}
- id: opening
  op: opening
  inputs: {image: threshold}
  params:
    radius: 2
    shape:
    - [0, 1, 0]
    - [1, 1, 1]
    - [0, 1, 0]
    angle: 0
    border: reflect
    border_value: 0
    per_slice: false
- id: label
  op: label
  inputs: {mask: opening}
  params: {connectivity: faces, per_slice: false}
- id: remove_small
  op: remove_small
  inputs: {labels: label}
  params: {min_size: 5 um^2, connectivity: full, per_slice: false}
- id: measure
  op: measure
  inputs: {labels: remove_small, image: image}
  params:
    features: [size, centroid, boundary, mean]
    corner_step: 3
    corner_angle: 45
    per_slice: false
- id: centroids
  op: centroids
  inputs: {labels: remove_small}
  params:
    features: [size, centroid, boundary, major_axis, feret, solidity, mean, std, min, max]
    per_slice: false
- id: outlines
  op: outlines
  inputs: {labels: remove_small}
  params:
    features: [size, centroid, boundary, major_axis, feret, solidity, mean, std, min, max]
outputs: [remove_small, measure, centroids, outlines]
