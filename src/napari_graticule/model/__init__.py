"""The data that operations take and give, with its axes, calibration and history."""
