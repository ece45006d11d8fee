graticule: 2
inputs: [nuclei, marker]
steps:
  - {id: objects, op: segment_objects, inputs: {image: nuclei}}
  - {id: corrected, op: subtract_baseline, inputs: {image: marker, labels: objects}}
  - id: measurements
    op: measure
    inputs: {labels: objects, image: corrected}
    params: {features: [size, centroid, mean]}
outputs: [objects, measurements]
# One threshold serves all files, so that a well without positive cells has none.
combined:
  steps:
    - {id: cells, op: threshold_column, inputs: {table: measurements}, params: {column: mean}}
    - {id: wells, op: summarize, inputs: {table: cells}, params: {fractions: class, by: "well, t"}}
  outputs: [cells, wells]
