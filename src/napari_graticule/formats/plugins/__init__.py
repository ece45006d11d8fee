"""Formats that others add."""
