"""Tests of the periodic local search."""
