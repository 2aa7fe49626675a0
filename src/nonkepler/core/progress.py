"""Progress of long work. Solvers report it here, and it goes nowhere unless someone listens."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, int, int], None]
"""Called with what is being done, the parts finished and the parts in all."""

_Item = TypeVar("_Item")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(label: str, done: int = 0, total: int = 1) -> None:
    if listener := _listener.get():
        listener(label, done, total)


def track(label: str, items: Collection[_Item]) -> Iterator[_Item]:
    """The items, with a report before each and after the last."""
    for done, item in enumerate(items):
        report(label, done, len(items))
        yield item
    report(label, len(items), len(items))
