"""Solution methods for the periodic event scheduling problem (PESP)."""
