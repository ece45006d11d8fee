"""Masks and classes from grey levels or colours."""
