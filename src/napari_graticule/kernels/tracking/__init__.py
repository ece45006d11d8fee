"""Linking the detections of a film into tracks."""
