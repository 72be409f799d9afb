"""Passenger rerouting under delays, and Monte Carlo simulation of small random delays."""
