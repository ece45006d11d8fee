graticule: 1
inputs: [series]
steps:
  - {id: film, op: as_time_series, inputs: {image: series}}
  - {id: wound, op: segment_wound, inputs: {image: film}}
  - {id: covered, op: count_objects, inputs: {labels: wound}, params: {method: all}}
  - id: fractions
    op: select_columns
    inputs: {table: covered}
    params: {columns: "total, touching_border, count, density", invert: true}
  - id: areas
    op: compute_column
    inputs: {table: fractions}
    params: {name: open_area, formula: area_fraction * frame_area}
  - id: closure
    op: compute_column
    inputs: {table: areas}
    params: {name: share_of_first, formula: open_area / first(open_area), by: c}
outputs: [wound, closure]
