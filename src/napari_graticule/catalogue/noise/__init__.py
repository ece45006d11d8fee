"""Adding, measuring and removing noise."""
