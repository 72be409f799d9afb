"""Tests of the large neighbourhood search."""
