"""Connected components, their outlines and their measurements."""
