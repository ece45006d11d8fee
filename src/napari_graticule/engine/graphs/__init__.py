"""Builds and computes dask graphs over tiles."""
