"""An exception for each way that a call can fail, and the category of warnings."""

import warnings
from collections.abc import Iterable

from . import _native

# Past this function and the public one, to the user's line.
CALLER = 3


class Error(Exception):
    """Why no result could be given. The text names the place, the cause and the mend."""

    exit_code: int = 1
    """What the command line ends with for this kind."""


class FileError(Error, OSError):
    """A file could not be read or written."""


class InputError(Error, ValueError):
    """The scenario, its data or an argument is wrong."""

    exit_code = 2


class UnboundedError(Error):
    """The costs fall without end, so there is no equilibrium."""

    exit_code = 2


class InfeasibleError(Error):
    """It is proved that no point meets the constraints."""

    exit_code = 3


class NotConvergedError(Error):
    """The solver ran out of iterations, time or precision."""

    exit_code = 4


class CheckError(Error):
    """A check or a target was not met."""

    exit_code = 5


class ResultWarning(UserWarning):
    """What to know before relying on a result."""


def warn_of(sentences: Iterable[str]) -> None:
    """Issue each kind as one warning of the line that called the public function."""
    for sentence in _native.warnings_by_kind(list(sentences)):
        warnings.warn(sentence, ResultWarning, stacklevel=CALLER)
