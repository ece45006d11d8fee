"""For operations that take whole items and deal with their axes themselves."""
