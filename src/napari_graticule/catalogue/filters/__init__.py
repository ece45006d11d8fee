"""Filters: each result pixel comes from the pixels around it."""
