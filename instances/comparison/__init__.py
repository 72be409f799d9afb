"""The data of a comparison: run results and best known values."""
