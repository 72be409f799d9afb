"""Search methods for terminal departure problems."""
