"""Every error that nonkepler raises."""

from typing import Any


class Error(Exception):
    """The base class of every error that nonkepler raises."""


class InputError(Error, ValueError):
    """An argument or a file is not valid. The message names the value and says what is valid."""


class ConvergenceError(Error):
    """A solver failed, or its answer failed verification. The message gives the cause.

    Attributes
    ----------
    last
        The last iterate or the failed result, or None where there is neither.
    """

    def __init__(self, cause: str, last: Any = None) -> None:
        super().__init__(cause)
        self.last = last
