"""Histograms and what maps each pixel by its value."""
