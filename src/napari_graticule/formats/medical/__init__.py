"""Scans that lie in patient space."""
