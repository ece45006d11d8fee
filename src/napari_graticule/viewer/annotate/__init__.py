"""The tools that outline, correct and classify objects on the canvas."""
