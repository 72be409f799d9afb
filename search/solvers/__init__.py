"""Drivers for the SAT, MaxSAT, CP-SAT and MIP solvers."""
