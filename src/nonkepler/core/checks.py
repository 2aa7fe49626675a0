"""Argument checks. Each returns the value in the form that the kernels take, or raises InputError naming it."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nonkepler.core.errors import InputError

Floats = NDArray[np.float64]
_UNIT_WORDS = frozenset({
    "m", "km", "kms", "au", "deg", "degrees", "rad", "s", "sec", "seconds", "minutes", "h", "hours", "d", "day",
    "days", "years", "kg", "n", "mps", "m2", "km3", "s2",
})  # fmt: skip
_FLOAT = np.dtype(np.float64)
_Array = TypeVar("_Array", bound=NDArray[Any])


def number(name: str, value: Any, *, above: float = -math.inf, at_most: float = math.inf) -> float:
    """A finite real number in the range (above, at_most]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, (float, numbers.Real)) or isinstance(value, bool):
        raise InputError(f"{name} = {reprlib.repr(value)} is not a number")
    if not math.isfinite(value):
        raise InputError(f"{name} = {value} is not finite; give a finite number")
    if not above < float(value) <= at_most:
        limits = [f"more than {above:g}"] * (above > -math.inf) + [f"at most {at_most:g}"] * (at_most < math.inf)
        raise InputError(f"{name} = {value} is out of range; give {' and '.join(limits)}")
    return float(value)


def whole(name: str, value: Any, *, at_least: int = 1) -> int:
    """A whole number that fits 64 bits."""
    if not isinstance(value, (int, np.integer)) or isinstance(value, bool) or not at_least <= value < 2**63:
        raise InputError(f"{name} = {reprlib.repr(value)} is not valid; give a whole number, {at_least} or more")
    return int(value)


def array(name: str, value: ArrayLike, shape: tuple[int | None, ...] | None = None, *, finite: bool = True) -> Floats:
    """A C-ordered float64 array, which may be `value` itself: never write to it. None in `shape` is any length."""
    try:
        result = np.asarray(value, order="C")
        if result.dtype is not _FLOAT:
            if result.dtype.kind not in "fiuO":
                raise TypeError
            result = np.asarray(result, dtype=_FLOAT, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} = {reprlib.repr(value)} is not an array of real numbers") from None
    if shape is not None and result.shape != shape:
        fits = result.ndim == len(shape)
        for wanted, length in zip(shape, result.shape, strict=False):
            fits = fits and wanted in (None, length)
        if not fits:
            raise InputError(f"{name} has shape {result.shape}; give shape {str(shape).replace('None', 'n')}")
    # NumPy takes longer to start on a state than Python takes to finish it.
    if finite and not (
        all(map(math.isfinite, result.ravel().tolist()))
        if result.size <= 6
        else np.count_nonzero(np.isfinite(result)) == result.size
    ):
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(result))[0])
        raise InputError(f"{name}{list(index) if index else ''} = {result[index]} is not finite; give finite numbers")
    return result


def choice(name: str, value: Any, valid: Iterable[str]) -> str:
    """The one of `valid` that `value` spells, in any letter case."""
    spellings = {option.casefold(): option for option in valid}
    key = value.strip().casefold() if isinstance(value, str) else None
    if key in spellings:
        return spellings[key]
    raise InputError(f"{name} = {reprlib.repr(value)} is not known; {suggestion(str(value), spellings.values())}")


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of an error message: the valid word that was probably meant, if there is one, and all of them."""
    options = list(dict.fromkeys(valid))
    listing, meant = f"give one of {', '.join(options)}", probably_meant(word, options)
    return f"did you mean {meant}? If not, {listing}" if meant else listing


def probably_meant(word: str, valid: Iterable[str]) -> str | None:
    """The valid name that `word` mistypes, abbreviates, or gives with another unit or with a qualifier left out.

    Names are compared word by word, so one that only shares letters, as latitude does with altitude, is no match.
    """
    typed = _words(word[:200])
    ranked = [(rank, option) for option in valid if (rank := _kinship(typed, _words(option))) is not None]
    ranked.sort(key=lambda pair: (pair[0], -difflib.SequenceMatcher(None, word.casefold(), pair[1].casefold()).ratio()))
    return ranked[0][1] if ranked else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _without_unit(words: list[str]) -> list[str]:
    return _without_unit(words[:-1]) if len(words) > 1 and words[-1] in _UNIT_WORDS else words


def _kinship(typed: list[str], option: list[str]) -> int | None:
    """A rank that is lower for a surer match, or None for no match."""
    ours, theirs = _without_unit(typed), _without_unit(option)
    if "".join(typed) == "".join(option) or sorted(typed) == sorted(option):
        return 0
    if ours == theirs:
        return 1
    if len(ours) == len(theirs) and all(map(_mistypes, ours, theirs)):
        return 2
    if len("".join(ours)) > 1 and set(ours) < set(theirs):
        return 2 + len(theirs) - len(ours)
    return None


def _mistypes(typed: str, word: str) -> bool:
    if typed == word:
        return True
    shorter, longer = sorted((typed, word), key=len)
    if len(shorter) < 3 or typed[0] != word[0] or re.findall(r"\d", typed) != re.findall(r"\d", word):
        return False
    if longer.startswith(shorter) or sorted(typed) == sorted(word):
        return True
    common = sum(block.size for block in difflib.SequenceMatcher(None, typed, word).get_matching_blocks())
    return len(longer) > 3 and len(longer) - common <= 1 + (len(longer) >= 8)


def read_only(result: _Array) -> _Array:
    """The same array, no longer writable: the form in which results hold their arrays."""
    result.setflags(write=False)
    return result
