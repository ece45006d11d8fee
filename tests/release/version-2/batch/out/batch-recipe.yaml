graticule: 1
inputs: [image]
steps:
- id: mask
  op: threshold
  inputs: {image: image}
  params: {method: manual, value: 100, dark: false, start: corners, per_slice: false}
- id: objects
  op: label
  inputs: {mask: mask}
  params: {connectivity: full, per_slice: false}
- id: sizes
  op: measure
  inputs: {labels: objects}
  params:
    features: [size]
    corner_step: 3
    corner_angle: 45
    per_slice: false
outputs: [objects, sizes]
