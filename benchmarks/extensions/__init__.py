"""Benchmarks of the extensions, on problems from their generators."""
