"""Scanned pages and line drawings. In their masks, ink is 1."""
