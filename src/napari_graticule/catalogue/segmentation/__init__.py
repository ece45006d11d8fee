"""From intensities to masks and objects."""
