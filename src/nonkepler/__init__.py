"""Spacecraft trajectories that are not conics."""
