"""Spikes and stray stations."""
