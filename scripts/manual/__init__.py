"""Generates the manual's reference and its pictures from the registry."""
