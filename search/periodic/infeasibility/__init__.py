"""Minimal conflicts, proofs and repairs for infeasible periodic problems."""
