"""Compiling, threads, and the blocks and borders that loops run on."""
