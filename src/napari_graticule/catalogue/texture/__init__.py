"""Measures of texture: pairs of grey levels, and repetition."""
