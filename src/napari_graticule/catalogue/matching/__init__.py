"""Finding the places that look like an example."""
