"""The widget of an operation."""
