"""Copying a customer's files into a folder on this machine."""
