"""Counts of grey levels, and mappings that follow from them."""
