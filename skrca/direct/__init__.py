"""A regression for each step ahead, on smoothed levels and seasons."""
