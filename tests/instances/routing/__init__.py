"""Tests of routing problems and their file formats."""
