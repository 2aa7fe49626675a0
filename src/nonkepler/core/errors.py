"""Every error that nonkepler raises."""

from typing import Any


class Error(Exception):
    """The base of all our errors."""


class InputError(Error, ValueError):
    """A bad argument or file. The message names the value and what is valid."""


class ConvergenceError(Error):
    """A solve failed. The message gives the cause, and `last` the last iterate, where there is one."""

    def __init__(self, cause: str, last: Any = None) -> None:
        super().__init__(cause)
        self.last = last
