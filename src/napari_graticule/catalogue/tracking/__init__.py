"""Following things through time."""
