"""Tracks: as rows of a table, as the Cell Tracking Challenge's folder, and as GEFF."""
