"""Tests of the exact periodic methods."""
