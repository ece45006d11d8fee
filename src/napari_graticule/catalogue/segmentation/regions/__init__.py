"""Segmentation by growing, splitting and merging regions."""
