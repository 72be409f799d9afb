"""Delay management: the vote on a hold, its sensitivity, and the search for optimal holds."""
