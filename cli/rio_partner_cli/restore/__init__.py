"""Brings customers from retained or restored tables and a bucket into a running stack.

Nothing records how far a restore has got. Each run compares the two sides, so any run can follow any other.
"""
