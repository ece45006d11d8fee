"""Puts items into the viewer."""
