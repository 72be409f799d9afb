"""Search methods for platoon scheduling problems."""
