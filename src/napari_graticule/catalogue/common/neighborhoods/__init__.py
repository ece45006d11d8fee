"""Structuring elements, derivatives and how far they reach."""
