"""Transfers designed from the shapes, orbits and solvers."""
