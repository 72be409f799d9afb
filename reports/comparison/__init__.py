"""Summary tables, charts and the HTML page of a method comparison."""
