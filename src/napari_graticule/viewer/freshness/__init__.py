"""Whether a result still matches the layers that it was made from, and making it so."""
