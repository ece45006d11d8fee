"""Outlines, skeletons, lines and circles, and codes for regions."""
