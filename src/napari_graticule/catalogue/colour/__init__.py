"""Colour spaces, channels, stains and palettes."""
