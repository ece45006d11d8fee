"""The measurements of objects. Each docstring is the definition that users see."""
