"""The Sojourn window."""
