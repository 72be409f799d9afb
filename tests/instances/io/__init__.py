"""Tests of the shared readers and writers."""
