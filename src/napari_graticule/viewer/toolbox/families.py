"""The families of operations, in the order of the Toolbox and the menus."""

#: The submenus of napari's Layers menu, with the families under each.
FAMILIES = {
    "filter": (
        *("Smoothing", "Background", "Intensity", "Histograms", "Colour", "Arithmetic", "Noise"),
        *("Filters", "Edges", "Morphology", "Documents", "Frequency", "Scale space"),
    ),
    "transform": ("Geometry",),
    "project": ("Stacks",),
    "register": ("Registration", "Matching"),
    "segment": ("Thresholds", "Segmentation", "Learning", "Masks and labels"),
    "measure": ("Measurement", "Tables", "Shape", "Texture", "Tracking"),
}
