"""Checking and mending tracks: the Tracks dock, and what the table and Annotate use of it."""
