"""Arithmetic: images combined pixel by pixel."""
