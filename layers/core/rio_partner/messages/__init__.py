"""Reads a stored message from RIO tolerantly: whom it concerns, what it means, and what else it says."""
