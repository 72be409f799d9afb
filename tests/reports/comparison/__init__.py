"""Tests of comparison reports."""
