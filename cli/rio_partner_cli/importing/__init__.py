"""Booking integration ids from a file, as people really save one."""
