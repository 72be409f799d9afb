"""Tests of the line plan package."""
