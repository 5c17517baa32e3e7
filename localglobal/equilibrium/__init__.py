"""Solvers, and the check that a market has cleared."""
