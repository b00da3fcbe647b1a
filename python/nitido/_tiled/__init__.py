"""Fit a survey that is too large for one process, in overlapping tiles."""
