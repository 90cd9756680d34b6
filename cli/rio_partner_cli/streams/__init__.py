"""Checking, trying and drafting declarations on this machine, with the worker's own code."""
