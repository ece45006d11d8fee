"""Segmentation by following edges and moving curves."""
