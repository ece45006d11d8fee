"""From measurements to answers: joining, computing, reshaping and fitting tables."""
