"""Groups of pixels or points that lie close together."""
