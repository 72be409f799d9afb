"""Search helpers shared by the problem kinds that are stored as JSON documents."""
