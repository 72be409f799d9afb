"""Tests of the SAT encodings."""
