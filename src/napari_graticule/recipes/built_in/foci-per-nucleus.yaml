graticule: 2
inputs: [nuclei, foci]
steps:
  - {id: all_nuclei, op: segment_objects, inputs: {image: nuclei}}
  # A nucleus that the edge cuts has lost some of its foci.
  - {id: whole_nuclei, op: clear_border, inputs: {labels: all_nuclei}, params: {axes: yx}}
  - {id: spots, op: segment_foci, inputs: {image: foci, labels: whole_nuclei}}
  - {id: signal, op: subtract_baseline, inputs: {image: foci, labels: all_nuclei}}
  - id: counts
    op: relate_objects
    inputs: {labels: whole_nuclei, children: spots, image: signal}
    params: {features: [size, mean, sum]}
outputs: [whole_nuclei, spots, counts]
combined:
  steps:
    - id: files
      op: summarize
      inputs: {table: counts}
      params: {columns: child_count, by: "file, t"}
  outputs: [files]
