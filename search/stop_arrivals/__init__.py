"""Search methods for stop arrival problems."""
