"""Locomotive assignment by column generation, consist flows and CP-SAT."""
