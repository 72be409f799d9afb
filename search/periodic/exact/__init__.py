"""Exact methods for periodic problems: SAT, MaxSAT, CP-SAT, MIP and branch and bound."""
