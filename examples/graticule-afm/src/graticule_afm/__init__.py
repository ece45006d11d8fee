"""Height maps from atomic force microscopes."""

import napari_graticule as gr

gr.add_recipe(__name__, "count-grains.yaml")
