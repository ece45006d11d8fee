# Finds the objects in an image and measures each.
graticule: 1
inputs: [image]
steps:
  - id: objects
    op: segment_objects
    inputs: {image: image}
    params: {diameter: null, dark: null, split: true, kind: auto, per_slice: false}
  - id: measurements
    op: measure
    inputs: {labels: objects, image: image}
    params:
      features: [size, centroid, boundary, major_axis, feret, solidity, mean, std, min, max]
      corner_step: 3
      corner_angle: 45
      channels: rows
      per_slice: false
outputs: [objects, measurements]
