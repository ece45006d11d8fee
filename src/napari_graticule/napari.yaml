name: napari-graticule
display_name: Graticule
