"""Tests of the retiming problem."""
