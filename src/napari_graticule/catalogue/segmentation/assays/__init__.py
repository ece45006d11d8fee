"""What the common assays look for: foci, cells around nuclei, and wounds."""
