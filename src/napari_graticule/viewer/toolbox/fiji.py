"""What Fiji's commands mean here, where the same words would find something else."""

#: Of several, the one that suits the selected layer comes first.
COMMANDS = {
    "watershed": ("watershed", "split_touching"),
    "binary watershed": ("split_touching",),
    "measure": ("measure", "measure_shapes"),
    "set measurements": ("measure", "measure_shapes", "analyze_particles"),
}
