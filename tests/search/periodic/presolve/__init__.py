"""Tests of the periodic presolve."""
