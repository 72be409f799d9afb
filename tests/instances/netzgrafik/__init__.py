"""Tests of the Netzgrafik package."""
