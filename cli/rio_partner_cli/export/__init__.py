"""Writes records as files for other programs, in flat memory."""
