"""Tests of the reports of retimed feeds."""
