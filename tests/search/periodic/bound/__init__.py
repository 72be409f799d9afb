"""Tests of the periodic lower bound."""
