"""Tests of the periodic solution methods."""
