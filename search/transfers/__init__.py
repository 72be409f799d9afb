"""Search methods for transfer synchronisation problems."""
