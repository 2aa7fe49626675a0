"""Text files as people save them."""

import codecs
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from nonkepler.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Text:
    """A file's text with "\\n" line ends, and a remark for the user where its encoding had to be assumed."""

    content: str
    remark: str | None = None


def read_text(path: Path, *, limit_mb: int) -> Text:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    try:
        with path.open("rb") as file:
            # In blocks, since asking for the limit at once would reserve that much memory.
            data = b"".join(islice(iter(partial(file.read, 2**18), b""), 4 * limit_mb + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > limit_mb * 2**20:
        raise InputError(f"{path}: is too large; give a file of at most {limit_mb} MB")
    encoding, remark = _encoding(data), None
    try:
        content = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{path}: is not valid {encoding.upper()} at byte {error.start}; save it as UTF-8"
            ) from None
        content = data.decode("cp1252", errors="replace")
        remark = f"{path.name} is not UTF-8 and was read as Windows-1252; if its words look wrong, save it as UTF-8."
    if "\0" in content:
        raise InputError(f"{path}: is not a text file")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), remark)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and Latin letters is zero.
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
