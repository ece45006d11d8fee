"""Distances, flooding, reconstruction and other ordered sweeps."""
