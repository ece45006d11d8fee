"""Mathematical morphology, for grey images and masks alike."""
