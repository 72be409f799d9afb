"""Summaries of the results of the `vehicles`, `dispatch` and `simulate` commands."""
