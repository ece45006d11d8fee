graticule: 2
inputs: [series]
steps:
  - {id: film, op: as_time_series, inputs: {image: series}}
  - {id: nuclei, op: segment_objects, inputs: {image: film}}
  - {id: cells, op: track_objects, inputs: {labels: nuclei}}
  # A speck lasts a frame or two. So may a mother or daughter at either end of the film.
  - id: tracks
    op: filter_tracks
    inputs: {tracks: cells.2}
    params: {condition: points >= 3 or parent > 0 or daughters > 0}
  - {id: motion, op: measure_tracks, inputs: {tracks: tracks}}
  - id: lives
    op: compute_column
    inputs: {table: motion}
    params: {name: divisions, formula: "where(daughters > 1, 1, 0)"}
  - id: traces
    op: measure
    inputs: {labels: cells, image: film}
    params: {features: [size, centroid, mean]}
outputs: [cells, tracks, lives, traces]
combined:
  steps:
    - id: films
      op: summarize
      inputs: {table: lives}
      params: {columns: "speed, straightness, divisions", by: file}
  outputs: [films]
