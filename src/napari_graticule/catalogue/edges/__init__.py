"""Derivatives, edges and lines."""
