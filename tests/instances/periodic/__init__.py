"""Tests of periodic problems and their file formats."""
