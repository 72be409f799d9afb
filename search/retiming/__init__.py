"""Simulated annealing of the shifts of a GTFS feed's trips."""
