graticule: 1
inputs: [image, nuclei, cells]
steps:
  - {id: nucleus, op: segment_objects, inputs: {image: nuclei}}
  - {id: cell, op: grow_cells, inputs: {image: cells, labels: nucleus}}
  - id: cytoplasm
    op: object_zones
    inputs: {labels: nucleus, cells: cell}
    params: {zone: cytoplasm}
  - id: in_cell
    op: measure
    inputs: {labels: cell, image: image}
    params: &measured {features: [size, touches_border, mean, sum], channels: columns}
  - {id: in_nucleus, op: measure, inputs: {labels: nucleus, image: image}, params: *measured}
  - {id: in_cytoplasm, op: measure, inputs: {labels: cytoplasm, image: image}, params: *measured}
  - id: parts
    op: join_tables
    inputs: {table: in_nucleus, other: in_cytoplasm}
    params: {names: "nucleus, cytoplasm"}
  - {id: measurements, op: join_tables, inputs: {table: in_cell, other: parts}}
outputs: [cell, nucleus, measurements]
