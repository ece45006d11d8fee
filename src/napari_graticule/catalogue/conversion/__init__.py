"""Between labels, shapes, points and surfaces."""
