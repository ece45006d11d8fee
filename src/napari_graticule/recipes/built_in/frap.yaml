# The regions are three shapes: 1 is bleached, 2 is the reference, and 3 is the background.
graticule: 1
inputs: [series, regions]
steps:
  - {id: film, op: as_time_series, inputs: {image: series}}
  - id: means
    op: measure_shapes
    inputs: {image: film, shapes: regions}
    params: {features: [mean]}
  - {id: frames, op: pivot_table, inputs: {table: means}, params: {column: shape, values: mean}}
  - id: corrected
    op: compute_column
    inputs: {table: frames}
    params: {name: ratio, formula: (mean_1 - mean_3) / (mean_2 - mean_3)}
  # The first frame that has fallen halfway to the least value, and by a tenth or more.
  - id: bleach
    op: compute_column
    inputs: {table: corrected}
    params:
      name: bleach_frame
      formula: min(where(ratio < min((first(ratio) + min(ratio)) / 2, 0.9 * first(ratio)), t))
      by: c, z
  - id: curve
    op: compute_column
    inputs: {table: bleach}
    params:
      name: normalized
      formula: ratio / mean(where(t < bleach_frame, ratio))
      by: c, z
  - {id: after, op: filter_rows, inputs: {table: curve}, params: {condition: t >= bleach_frame}}
  - id: fit
    op: fit_curve
    inputs: {table: after}
    params: {y: normalized, model: exponential, by: "c, z"}
  - id: recovery
    op: compute_column
    inputs: {table: fit}
    # Without a recovery, the plateau can be extrapolated to anywhere.
    params:
      name: mobile_fraction
      formula: where(-0.1 < plateau < 1.5, (plateau - start) / (1 - start))
outputs: [curve, recovery]
