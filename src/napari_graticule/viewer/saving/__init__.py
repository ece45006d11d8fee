"""Saving the session, and keeping edits by hand from being lost."""
