"""Tests of the routing solution methods."""
