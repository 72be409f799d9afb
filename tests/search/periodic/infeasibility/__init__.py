"""Tests of the periodic infeasibility analysis."""
