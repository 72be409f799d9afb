"""Journey planning by Witt's trip-based routing, with or without condensed search trees."""
