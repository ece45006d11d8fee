"""The Workbench dock, whose pages are the other docks."""
