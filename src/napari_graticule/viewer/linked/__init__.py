"""The parts of the results dock: its rows, and their link with the objects on the canvas."""
