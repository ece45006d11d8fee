"""Stacks: work along the slices, frames or channels."""
