"""Objects, their outlines and their centre lines."""
