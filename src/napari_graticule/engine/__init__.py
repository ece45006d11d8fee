"""Registers operations and runs them over axes, units and tiles."""
