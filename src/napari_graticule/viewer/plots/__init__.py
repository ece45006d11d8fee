"""Plots. pyqtgraph is imported with these modules, so import them on first use."""
