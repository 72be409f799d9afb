"""Memetic local search for periodic problems, on the entire network or by regions."""
