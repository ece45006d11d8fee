"""What trained models see of an image, and how their trees decide."""
