"""Tables as named columns, to and from CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Columns = Mapping[str, ArrayLike]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def format_table(columns: Columns) -> str:
    """CSV with all digits. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_as_text, columns))
    arrays = [np.asarray(column) for column in columns.values()]
    cells = [map(_as_text, array.tolist()) if array.dtype.kind == "U" else array.tolist() for array in arrays]
    writer.writerows(zip(*cells, strict=True))
    return buffer.getvalue()


def parse_table(text: str) -> dict[str, NDArray[Any]]:
    """The columns that `format_table` wrote: whole numbers, floats or text."""
    header, *rows = csv.reader(io.StringIO(text))
    columns = zip(*rows, strict=True) if rows else [()] * len(header)
    return {name.removeprefix("'"): _typed(cells) for name, cells in zip(header, columns, strict=True)}


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def _typed(cells: tuple[str, ...]) -> NDArray[Any]:
    for kind in (np.int64, np.float64):
        try:
            return np.array(cells, dtype=kind)
        except (ValueError, OverflowError):
            continue
    if set(cells) <= {"True", "False"}:
        return np.array([cell == "True" for cell in cells])
    return np.array([cell.removeprefix("'") for cell in cells])
