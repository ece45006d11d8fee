"""The results dock: its rows, their plot, and their link with the objects on the canvas."""
