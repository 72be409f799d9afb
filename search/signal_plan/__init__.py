"""Search methods for signal plan problems."""
