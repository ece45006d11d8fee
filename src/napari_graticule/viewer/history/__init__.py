"""The History dock: see, change, keep and repeat the steps behind a result."""
