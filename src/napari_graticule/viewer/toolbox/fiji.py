"""What Fiji's commands mean here, where the same words would find something else."""

#: Of several, the one that suits the selected layer comes first.
COMMANDS = {
    "watershed": ("watershed", "split_touching"),
    "binary watershed": ("split_touching",),
    "measure": ("measure", "measure_shapes"),
    "set measurements": ("measure", "measure_shapes", "analyze_particles"),
    "HSB stack": ("convert_color",),
    "Lab stack": ("convert_color",),
    "size": ("resize",),
    "make substack": ("select",),
    "lookup tables": ("pseudocolor",),
    "RGB color": ("pseudocolor", "merge_channels"),
    "selection convex hull": ("fit_shapes",),
    "smooth": ("gaussian", "mean_filter"),
    "noise salt and pepper": ("add_noise",),
    "binary outline": ("morphological_gradient",),
    "convert to mask": ("threshold",),
    "auto threshold": ("threshold", "compare_thresholds"),
    **dict.fromkeys(("add", "subtract", "multiply", "divide"), ("arithmetic",)),
    "log": ("remap",),
    "mean": ("mean_filter",),
    "minimum": ("rank_filter",),
    "maximum": ("rank_filter",),
    "3D objects counter": ("label", "measure"),
    "size opening": ("remove_small",),
    "morphological reconstruction": ("reconstruct",),
}
