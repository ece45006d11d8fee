"""Limits an operation to a mask or to drawn shapes."""
