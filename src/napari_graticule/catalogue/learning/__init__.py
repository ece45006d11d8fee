"""Classifiers and segmenters that are trained on examples."""
