graticule: 2
inputs: [image]
steps:
- id: mask
  op: threshold
  inputs: {image: image}
  params: {method: manual, value: 100, dark: false, start: corners, per_slice: false}
- id: sizes
  op: measure
  inputs: {labels: mask}
  params:
    features: [size]
    corner_step: 3
    corner_angle: 45
    channels: rows
    per_slice: false
outputs: [sizes]
combined:
  steps:
  - id: wells
    op: summarize
    inputs: {table: sizes}
    params: {columns: area, by: well, fractions: ''}
  outputs: [wells]
