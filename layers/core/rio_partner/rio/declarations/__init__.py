"""Streams as TOML. The layer's build runs this code, so it imports nothing outside the standard library."""
