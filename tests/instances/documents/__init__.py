"""Tests of the problems that are stored as JSON documents."""
