"""Tests of vehicle scheduling."""
