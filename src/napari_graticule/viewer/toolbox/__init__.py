"""The Toolbox dock and its search."""
