"""From what a user names to the data that goes through a recipe."""
