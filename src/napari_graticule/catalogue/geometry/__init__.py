"""Geometry: cutting, resampling and moving whole images and labels."""
