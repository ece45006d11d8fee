"""What several formats use: atomic writes, lazy arrays, archives and text."""
