"""Writing files whole or not at all."""

import os
import reprlib
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from nonkepler.core.errors import InputError


def write_file(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Unless `durable`, it does not wait for the disk, and a power cut may damage the file."""
    with staging(path.parent) as stage:
        (_write if durable else Path.write_bytes)(stage / path.name, content)
        os.replace(stage / path.name, path)


def write_together(folder: Path, files: Mapping[str, bytes], *, stale: Iterable[str] = ()) -> None:
    """Put these files in the folder and remove the `stale` ones; on any failure leave it as it was.

    Other files stay. The last of `files` leaves first and arrives last, so that even after a power cut, its presence
    vouches for the rest.
    """
    with staging(folder) as stage:
        for name, content in files.items():
            if (folder / name).is_dir():
                raise IsADirectoryError(0, f"{name} is a folder")
            _write(stage / name, content)
        earlier = stage / ".earlier"
        earlier.mkdir()
        leaving = [name for name in dict.fromkeys([*reversed(list(files)), *stale]) if (folder / name).is_file()]
        moves = [(folder / name, earlier / name) for name in leaving]
        moves += [(stage / name, folder / name) for name in files]
        started = []
        try:
            for move in moves:
                started.append(move)
                os.replace(*move)
        except BaseException:
            for source, target in reversed(started):
                if target.exists() and not source.exists():
                    os.rename(target, source)
            raise


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`, which is made if need be. Any OSError becomes an InputError naming it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield stage
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"cannot write in {folder}: {cause}") from error


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def require_writable(folder: Path) -> None:
    """Refuse, before any long work, a folder that could not be made or written in."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        cause = "may not be written" if nearest.is_dir() else "is a file, not a folder"
        raise InputError(f"cannot write in {folder}: {nearest} {cause}")


def as_path(name: str, value: object) -> Path:
    """A path that a user gave, or InputError."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} = {reprlib.repr(value)} is not a path; give text or a Path")
    return Path(value)
