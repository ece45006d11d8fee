graticule: 1
inputs: [series]
steps:
  - {id: wound, op: segment_wound, inputs: {image: series}}
  - {id: covered, op: count_objects, inputs: {labels: wound}, params: {method: all}}
outputs: [wound, covered]
