graticule: 1
inputs: [series, regions]
steps:
  - id: means
    op: measure_shapes
    inputs: {image: series, shapes: regions}
    params: {features: [mean]}
  - id: frames
    op: pivot_table
    inputs: {table: means}
    params: {column: shape, values: mean, by: t}
outputs: [frames]
