"""Keeps a copy of every customer's data in the partner's PostgreSQL. See docs/replicate.md."""
