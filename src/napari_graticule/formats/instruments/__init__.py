"""The files that microscopes write, in their makers' own formats."""
