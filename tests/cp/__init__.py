"""Tests of the CP-SAT models."""
