"""Trajectories whose form is chosen first, and whose thrust follows from it."""
