"""Tests of the GTFS reader and writers."""
