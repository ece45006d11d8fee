"""The classes of data: images, labels, points, shapes and tables."""
