"""The History panel: see, change, keep and repeat the steps behind a result."""
