"""Runs a call on dask arrays, tile by tile, with the result that it would give in memory."""
