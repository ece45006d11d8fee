"""Spots at the limit of resolution, to a fraction of a pixel."""
