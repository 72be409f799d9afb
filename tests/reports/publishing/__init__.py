"""Tests of published timetables."""
