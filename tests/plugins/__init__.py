"""Tests of plug-in loading and of the extension API."""
