"""What is done to a line around a method: calibration, flicker, columns, gaps and impulses, colour."""
