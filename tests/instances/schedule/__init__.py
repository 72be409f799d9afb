"""Tests of schedules and itineraries."""
