"""Tests of the dispatching solver."""
