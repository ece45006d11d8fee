# Levels a scan, finds the grains that stand on it, and measures each.
graticule: 1
inputs: [scan]
steps:
  - id: levelled
    op: graticule_afm.level_rows
    inputs: {image: scan}
    params: {degree: 1}
  - id: grains
    op: segment_objects
    inputs: {image: levelled}
    params: {diameter: null, dark: false, split: true, per_slice: false}
  - id: measurements
    op: measure
    inputs: {labels: grains, image: levelled}
    params:
      features: [size, centroid, mean, max, graticule_afm.roughness]
      per_slice: false
outputs: [grains, measurements]
