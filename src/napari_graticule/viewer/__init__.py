"""The napari plugin: widgets, layer conversion and the manifest."""
