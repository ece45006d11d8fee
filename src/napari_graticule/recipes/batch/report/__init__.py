"""The page on which a batch is judged."""
