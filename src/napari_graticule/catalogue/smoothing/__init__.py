"""Filters that take noise and fine detail away."""
