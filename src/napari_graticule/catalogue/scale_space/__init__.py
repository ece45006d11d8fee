"""Images at several scales, and the features that derivatives find in them."""
