"""Places on the Earth: reference systems, units and the main field."""
