"""Bodies' J2000 positions as Chebyshev records, so that kernels never call SPICE. See ext/numerics/chebyshev.pxi.

Records are fitted a block at a time on a fixed grid, so an epoch gives the same bits whatever span was asked.
The grid is DE440's own, on which each of its bodies is exactly one polynomial of our degree. For other kernels a
record is cut at the segments' ends and halved until it agrees with SPICE.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from nonkepler._kernels import chebyshev
from nonkepler.core import checks
from nonkepler.core.bodies import Body, BodyLike, chain, require_coverage, resolve, sample, windows
from nonkepler.core.checks import Floats
from nonkepler.core.constants import DAY_S
from nonkepler.core.errors import ConvergenceError, InputError
from nonkepler.core.spice import Kernel, default_ephemeris, ephemerides, stamp
from nonkepler.core.time import describe

_ORIGIN_S = -14_200_747_200.0
_RECORD_S = 4 * DAY_S
_BLOCK_RECORDS = 8
_BLOCK_S = _BLOCK_RECORDS * _RECORD_S
_TOLERANCE_KM = 5e-5
_MOST_RECORDS = 100_000  # in one block
_MOST_KEPT_BLOCKS = 32
_CACHE_BYTES = 64 * 2**20


@dataclass(frozen=True, eq=False)
class ChebyshevTable:
    """Several bodies on one grid of records, which reaches at least over the span asked."""

    bodies: tuple[Body, ...]
    center: Body
    bounds: Floats = field(repr=False)  # (records, 2): first and last epoch
    coefficients: Floats = field(repr=False)  # (records, chebyshev.TERMS, bodies, 3), km


@dataclass
class _Cache:
    """Blocks fitted from one set of kernels, the least recently used first. SPICE's lock guards it."""

    kernels: tuple[Kernel, ...] = ()
    blocks: OrderedDict[tuple[int, ...], tuple[Floats, Floats]] = field(default_factory=OrderedDict)
    size: int = 0


_cache = _Cache()


def table(bodies: Sequence[BodyLike], center: BodyLike, start: float, end: float) -> ChebyshevTable:
    """The bodies relative to `center` between two epochs, given in either order."""
    start, end = sorted((checks.number("start", start), checks.number("end", end)))
    return _gather(bodies, center, np.array([start]), np.array([end]))


def motion(bodies: Sequence[BodyLike], center: BodyLike, epochs: ArrayLike, *, order: int = 1) -> Floats:
    """Positions and their first `order` derivatives, of shape `epochs.shape + (order + 1, bodies, 3)`."""
    times = checks.array("epochs", epochs)
    flat = times.reshape(-1)
    result = np.empty((flat.size, checks.whole("order", order, at_least=0) + 1, len(bodies), 3))
    if flat.size:
        records = _kept(bodies, center, flat) or _gather(bodies, center, flat, flat)
        chebyshev.motion(records.bounds, records.coefficients, flat, result)
    return checks.read_only(result.reshape(times.shape + result.shape[1:]))


def _kept(bodies: Sequence[BodyLike], center: BodyLike, epochs: Floats) -> ChebyshevTable | None:
    """An optimizer asks for nearly the same epochs thousands of times, and gathering takes longer than evaluating."""
    first, last = ((epoch - _ORIGIN_S) / _BLOCK_S for epoch in (epochs.min(), epochs.max()))
    # Any kernel but DE440 may have gaps, or be costly to fit at epochs that were not asked for.
    if last - first > _MOST_KEPT_BLOCKS or not all(isinstance(one, Body) for one in (center, *bodies)) or stamp()[0]:
        return None
    return _whole_blocks(tuple(bodies), center, math.ceil(first) - 1, math.floor(last))


@lru_cache(maxsize=256)
def _whole_blocks(bodies: tuple[Body, ...], center: Body, first: int, last: int) -> ChebyshevTable | None:
    try:
        return table(bodies, center, _ORIGIN_S + first * _BLOCK_S + 1, _ORIGIN_S + (last + 1) * _BLOCK_S - 1)
    except InputError:
        return None  # the ephemeris ends within these blocks, which the epochs themselves may not reach


def _gather(bodies: Sequence[BodyLike], center: BodyLike, starts: Floats, ends: Floats) -> ChebyshevTable:
    """The blocks that these spans touch."""
    if isinstance(bodies, str) or not len(bodies):
        raise InputError(f"bodies = {bodies!r} is not valid; give a list of one or more bodies")
    with ephemerides() as (spice, kernels):
        origin = resolve(spice, kernels, center)
        targets = tuple(resolve(spice, kernels, name) for name in bodies)
        for target in targets:
            require_coverage(kernels, target, origin, starts, ends)
        # An epoch on a boundary touches the blocks on both sides.
        first, last = np.ceil((starts - _ORIGIN_S) / _BLOCK_S) - 1, np.floor((ends - _ORIGIN_S) / _BLOCK_S)
        indices = np.arange(first[0], last[0] + 1) if starts.size == 1 else np.union1d(first, last)
        blocks = list(_blocks(kernels, [target.naif_id for target in targets], origin.naif_id, map(int, indices)))
    bounds, coefficients = (checks.read_only(np.concatenate(part)) for part in zip(*blocks, strict=True))
    return ChebyshevTable(targets, origin, bounds, coefficients)


def _blocks(
    kernels: tuple[Kernel, ...], codes: list[int], center: int, indices: Iterable[int]
) -> Iterable[tuple[Floats, Floats]]:
    if _cache.kernels != kernels:
        _cache.kernels, _cache.blocks, _cache.size = kernels, OrderedDict(), 0
    for index in indices:
        key = (index, center, *codes)
        if key not in _cache.blocks:
            _cache.blocks[key] = _fit_block(kernels, codes, center, index)
            _cache.size += sum(part.nbytes for part in _cache.blocks[key])
        _cache.blocks.move_to_end(key)
        yield _cache.blocks[key]
        while _cache.size > _CACHE_BYTES:
            _cache.size -= sum(part.nbytes for part in _cache.blocks.popitem(last=False)[1])


def _fit_block(kernels: tuple[Kernel, ...], codes: list[int], center: int, index: int) -> tuple[Floats, Floats]:
    links = chain(kernels, center, *codes)
    grid = _ORIGIN_S + index * _BLOCK_S + _RECORD_S * np.arange(_BLOCK_RECORDS + 1)
    cuts = [edge for link in links for edge in (link.start, link.end) if grid[0] < edge < grid[-1]]
    edges = np.union1d(grid, cuts) if cuts else grid
    bounds = np.column_stack([edges[:-1], edges[1:]])
    for code in codes:
        covered = windows(kernels, code, center)
        bounds = bounds[((covered[:, 0] <= bounds[:, :1]) & (bounds[:, 1:] <= covered[:, 1])).any(axis=1)]
    if not len(bounds) or {link.path for link in links} <= {default_ephemeris()}:
        return bounds, _from_velocities(bounds, _sample(codes, center, bounds, _nodes()[1::2]))

    finished = []
    while len(bounds):
        coefficients, good = _fit_checked(codes, center, bounds)
        finished.append((bounds[good], coefficients[good]))
        start, end = bounds[~good].T
        middle = (start + end) / 2
        bounds = np.column_stack([np.append(start, middle), np.append(middle, end)])
        if len(bounds) + sum(len(done) for done, _ in finished) > _MOST_RECORDS:
            raise ConvergenceError(
                f"the motion of bodies {codes} after {describe(start.min())} is too rough to tabulate", bounds
            )
    bounds, coefficients = (np.concatenate(part) for part in zip(*finished, strict=True))
    ascending = np.argsort(bounds[:, 0])
    return bounds[ascending], coefficients[ascending]


def _fit_checked(codes: list[int], center: int, bounds: Floats) -> tuple[Floats, np.typing.NDArray[np.bool_]]:
    """Coefficients, and which records agree with SPICE at the nodes and between them."""
    states = _sample(codes, center, bounds, _nodes())
    positions = states[..., :3]
    tolerance = _TOLERANCE_KM + 32 * np.spacing(np.abs(positions).max(axis=(1, 3), keepdims=True))
    values, _, interpolate = _matrices()

    def agrees(coefficients: Floats) -> np.typing.NDArray[np.bool_]:
        return np.asarray((np.abs(_apply(values, coefficients) - positions) <= tolerance).all(axis=(1, 2, 3)))

    coefficients = _from_velocities(bounds, states[:, 1::2])
    # Some kernels interpolate velocity apart from position, so that it is not quite its derivative.
    poor = ~agrees(coefficients)
    coefficients[poor] = _apply(interpolate, positions[poor, ::2])
    good = agrees(coefficients)
    # A jump in the kernel is narrowed down to the rounding of the epoch, and crossed at constant velocity.
    jump = ~good & (bounds[:, 1] - bounds[:, 0] <= 2 * np.spacing(np.maximum(np.abs(bounds).max(axis=1), DAY_S)))
    steady = np.repeat(states[jump, :1], chebyshev.TERMS - 1, axis=1)
    coefficients[jump] = _from_velocities(bounds[jump], steady)
    return coefficients, good | jump


def _from_velocities(bounds: Floats, states: Floats) -> Floats:
    """The integral of the interpolated velocity. Unlike a fit to positions, its derivatives are free of noise."""
    half = (bounds[:, 1] - bounds[:, 0]).reshape(-1, 1, 1, 1) / 2
    coefficients = half * _apply(_matrices()[1], states[..., 3:])
    coefficients[:, 0] += states[:, states.shape[1] // 2, :, :3]
    return coefficients


def _sample(codes: list[int], center: int, bounds: Floats, nodes: Floats) -> Floats:
    """States (records, nodes, bodies, 6), taken inside each record and moved to where the node is before rounding."""
    start, end = bounds[:, :1], bounds[:, 1:]
    elapsed = (end - start) / 2 * (nodes + 1)
    epochs = np.clip(start + elapsed, np.nextafter(start, end), np.nextafter(end, start))
    states = np.stack([sample(code, center, epochs) for code in codes], axis=2)
    states[..., :3] += states[..., 3:] * (elapsed - (epochs - start))[..., None, None]
    return states


def _apply(matrix: Floats, records: Floats) -> Floats:
    return np.ascontiguousarray(np.einsum("ij,rjba->riba", matrix, records))


@cache
def _nodes() -> Floats:
    """Extrema and zeros of the highest polynomial in turn, rounded so that on the grid their epochs are exact."""
    nodes: Floats = -np.cos(np.linspace(0, np.pi, 2 * chebyshev.TERMS - 1))
    return np.round(nodes * 4096) / 4096


@cache
def _matrices() -> tuple[Floats, Floats, Floats]:
    """Coefficients to values at all nodes; slopes at the zeros, and values at the extrema, to coefficients."""
    basis = np.polynomial.chebyshev
    values = np.asarray(basis.chebvander(_nodes(), chebyshev.TERMS - 1), dtype=np.float64)
    integrate = np.asarray(basis.chebint(np.linalg.inv(values[1::2, :-1])), dtype=np.float64)
    return values, integrate, np.asarray(np.linalg.inv(values[::2]), dtype=np.float64)
