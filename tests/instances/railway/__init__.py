"""Tests of the railway model and its search."""
