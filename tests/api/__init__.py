"""Tests of the public library functions."""
