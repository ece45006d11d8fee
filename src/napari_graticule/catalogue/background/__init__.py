"""Evening out the light."""
