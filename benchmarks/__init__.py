"""Speed and accuracy, measured. Run a module with ``python -m benchmarks.NAME``."""
