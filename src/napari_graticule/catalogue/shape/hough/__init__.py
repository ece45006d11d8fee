"""Hough transforms: shapes that edge pixels vote for."""
