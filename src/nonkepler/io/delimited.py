"""Tables of text as people and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from nonkepler.core.checks import Floats
from nonkepler.core.errors import InputError

_HEADER_WITHIN = 200  # lines
_DELIMITERS = ",;\t| "
_NAME = re.compile(r"([a-z]+\d*(?:_dot\b|_dot(?=_))?)[\s_]*(.*)")
_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u00a0": "", "\u202f": "", " ": "", "'": "", "d": "e", "D": "e"})


@dataclass(frozen=True)
class Sheet:
    """`header` is in lower case, with runs of anything but letters and digits as one underscore: "x (km)" is x_km."""

    above: list[str]
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    def find(self, *names: str) -> tuple[int, str] | None:
        """The column whose name starts with one of these words, and the rest of its name, which is its unit."""
        return _find(self.header, names)

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> Floats:
        cells = [cell.translate(_PLAIN_SIGNS) for cell in self.texts(column)]
        mark = self._decimal_mark(column, cells)
        result = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                result[row] = float(cell.replace(".", "").replace(",", ".") if mark == "," else cell.replace(",", ""))
            except ValueError:
                result[row] = np.nan
            if not np.isfinite(result[row]):
                shown = f"{self.header[column]} = {self.rows[row][column][:40]!r}"
                raise InputError(f"line {self.lines[row]}: {shown} is not a finite number")
        return result

    def _decimal_mark(self, column: int, cells: list[str]) -> str:
        """The one mark that fits the whole column, where the other may only group digits in threes."""
        if not any("," in cell for cell in cells):
            return "."
        fitting = [
            mark
            for mark, group in (".,", ",.")
            if all(
                re.fullmatch(rf"[-+]?(\d{{1,3}}(\{group}\d{{3}})+|\d*)(\{mark}[^.,]*|[^.,\d][^.,]*)?", c) for c in cells
            )
        ]
        if len(fitting) == 2 and self.delimiter == ";":
            return ","
        if len(fitting) != 1:
            row = next(row for row, cell in enumerate(cells) if "," in cell)
            raise InputError(
                f"line {self.lines[row]}: {self.header[column]} = {cells[row]!r} is ambiguous, since its comma could "
                "group digits or mark the decimals; give the column with decimal points and no grouping"
            )
        return fitting[0]


def _find(header: Sequence[str], names: Sequence[str]) -> tuple[int, str] | None:
    found = [
        (column, parts[2])
        for column, name in enumerate(header)
        if (parts := _NAME.fullmatch(name)) and parts[1] in names
    ]
    return found[0] if found else None


def _split(lines: Sequence[str] | Iterator[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if delimiter == " ":
            yield line.split()
        elif '"' in line:
            yield [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        else:
            yield [cell.strip() for cell in line.split(delimiter)]


def read_sheet(text: str, required: Sequence[Sequence[str]], wanted: str) -> Sheet:
    """The table under the first line with a column for each group of names, less its empty rows."""
    lines = text.split("\n")
    fault = f"has no header in its first {_HEADER_WITHIN} lines" if text.strip() else "is empty"
    try:
        for number, line in enumerate(islice(lines, _HEADER_WITHIN)):
            for delimiter in _DELIMITERS:
                cells = next(_split([line[:10_000].lstrip("#")], delimiter))
                header = [re.sub(r"[^a-z0-9]+", "_", cell.lower()).strip("_") for cell in cells]
                if all(_find(header, names) for names in required):
                    return _body(lines, number, header, delimiter)
                lacking = [names[0] for names in required if not _find(header, names)]
                if len(lacking) <= len(required) / 2:
                    fault = f"line {number + 1}: the header has no column {', '.join(lacking)}"
    except csv.Error as error:
        raise InputError(f"is not a valid table: {error}") from None
    raise InputError(f"{fault}; give {wanted}")


def _body(lines: list[str], above: int, header: list[str], delimiter: str) -> Sheet:
    while not header[-1]:
        header.pop()
    if repeated := next((name for name in header if name and header.count(name) > 1), None):
        raise InputError(f"line {above + 1}: the column {repeated} appears twice; give it once")
    rows, numbers = [], []
    for number, row in enumerate(_split(islice(lines, above + 1, None), delimiter), above + 2):
        if not any(row) or row[0].startswith("#"):
            continue
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"line {number} has {len(row)} values under {len(header)} columns; give one for each, and if numbers "
                "have decimal commas, part the columns with semicolons"
            )
        rows.append(row)
        numbers.append(number)
    return Sheet(lines[:above], header, rows, numbers, delimiter)
