"""Figures for a paper: images with outlines, scale bar and colour bars, and curves."""
