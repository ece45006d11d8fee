graticule: 2
inputs: [image]
steps:
  - {id: objects, op: segment_objects, inputs: {image: image}, params: {kind: stained}}
  - id: stains
    op: separate_stains
    inputs: {image: image}
    params: {stains: h_dab, estimate_white: true}
  - {id: dab, op: select, inputs: {image: stains}, params: {axis: c, indices: [1]}}
  - id: measurements
    op: measure
    inputs: {labels: objects, image: dab}
    params: {features: [size, centroid, mean]}
  # An optical density does not depend on the camera's gain.
  - id: cells
    op: threshold_column
    inputs: {table: measurements}
    params: {column: mean, value: 0.2}
  - id: positive
    op: filter_objects
    inputs: {labels: objects, table: cells}
    params: {condition: "class == 'positive'"}
outputs: [objects, positive, cells]
combined:
  steps:
    - {id: files, op: summarize, inputs: {table: cells}, params: {fractions: class, by: "file, t"}}
  outputs: [files]
