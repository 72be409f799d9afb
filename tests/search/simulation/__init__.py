"""Tests of delay simulation."""
