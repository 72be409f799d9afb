"""Self-contained HTML pages, which load no external resources."""
