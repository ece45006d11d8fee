"""Recipes: the steps behind a result, stored and replayed."""
