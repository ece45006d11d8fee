"""What a widget shows while its operation is being tuned."""
