"""Base classes and file formats of the problems that are stored as JSON documents."""
