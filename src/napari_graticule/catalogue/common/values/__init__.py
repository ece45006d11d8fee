"""Grey levels, colours, noise and missing values."""
