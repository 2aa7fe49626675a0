"""Closed curves, each held as an odd number of points at evenly spaced angles and joined by a Fourier series."""

import math

import numpy as np

from nonkepler._kernels import stroboscope
from nonkepler.core.checks import Floats


def grid(count: int) -> Floats:
    """The angles of a curve's points."""
    return np.arange(count, dtype=np.float64) * (math.tau / count)


def basis(count: int, angles: Floats | float, order: int = 0) -> Floats:
    """The matrix that takes a curve's points to its values, or a derivative's, at these angles."""
    harmonics = np.arange(count // 2 + 1)
    waves = np.exp(-1j * np.multiply.outer(angles, harmonics)) * (-1j * harmonics) ** order
    return np.fft.irfft(waves, count)


def evaluate(points: Floats, angles: Floats | float) -> Floats:
    """The curve at any angles, with shape angles.shape + points.shape[1:]."""
    # The mean is taken out so that the rounding is that of the curve's size, not of its distance from the origin.
    mean = points.mean(axis=0)
    values: Floats = mean + basis(len(points), np.remainder(angles, math.tau)) @ (points - mean)
    return values


def shift_matrix(count: int, angle: float, order: int = 0) -> Floats:
    """`basis` at the curve's own angles plus one shift. It is circulant, so one row gives it all."""
    index = np.arange(count)
    matrix: Floats = basis(count, angle, order)[index - index[:, None]]
    return matrix


def resample(points: Floats, count: int) -> Floats:
    """The same curves with another number of points. The points run along the last axis but one."""
    if count == points.shape[-2]:
        return points
    mean = points.mean(axis=-2, keepdims=True)
    spectrum = np.fft.rfft(points - mean, axis=-2, norm="forward")
    values: Floats = mean + np.fft.irfft(spectrum, count, axis=-2, norm="forward")
    return values


def spectrum(points: Floats) -> Floats:
    """The size of each harmonic, from the mean up."""
    sizes: Floats = np.linalg.norm(np.fft.rfft(points - points.mean(axis=0), axis=0, norm="forward"), axis=1)
    return sizes


def farthest(curve: Floats, center: Floats) -> tuple[float, Floats]:
    """A curve of states' greatest distance in position from a state, and its gradient with respect to the points."""
    gradient = np.empty(curve.shape)
    return stroboscope.farthest(np.ascontiguousarray(curve), np.ascontiguousarray(center), gradient), gradient
