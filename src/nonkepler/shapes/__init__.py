"""Trajectories whose form is chosen first, and whose thrust follows from it."""

from nonkepler.shapes.sinusoid import ExponentialSinusoid
from nonkepler.shapes.spiral import LogSpiral

__all__ = ["ExponentialSinusoid", "LogSpiral"]
