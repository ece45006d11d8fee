"""From a picture to its objects in one step."""
