graticule: 2
inputs: [nuclei, signal]
steps:
  - {id: objects, op: segment_objects, inputs: {image: nuclei}}
  - id: rings
    op: object_zones
    inputs: {labels: objects}
    params: {zone: ring, width: null}
  - id: corrected
    op: subtract_baseline
    inputs: {image: signal, labels: objects}
    params: {cytoplasm: true}
  - id: in_nucleus
    op: measure
    inputs: {labels: objects, image: corrected}
    params: {features: [size, mean]}
  - id: in_ring
    op: measure
    inputs: {labels: rings, image: corrected}
    params: {features: [size, mean]}
  - id: both
    op: join_tables
    inputs: {table: in_nucleus, other: in_ring}
    params: {names: "nucleus, ring"}
  - id: cells
    op: compute_column
    inputs: {table: both}
    params: {name: ratio, formula: "where(mean_ring > 0, mean_nucleus / mean_ring)"}
outputs: [objects, rings, cells]
combined:
  steps:
    - id: wells
      op: summarize
      inputs: {table: cells}
      params: {columns: ratio, by: "well, t"}
  outputs: [wells]
