"""What a result, a sweep and a validation have in common."""

import copy
import html
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

from . import _native
from ._errors import Error, InputError
from ._given import Path, path_text

Handle = TypeVar("Handle", _native.Solution, _native.Sweep, _native.Validation)
Copied = TypeVar("Copied", bound="Outcome[Any]")

# Near their size in the report, and on white, since their text is black in any theme.
FIGURE_STYLE = "display:block;zoom:0.6;max-width:100%;height:auto;background:white"


@dataclass(frozen=True, repr=False)
class Report:
    """report.html and its figures. A notebook shows the figures."""

    html: str
    """The page. It needs no network."""
    figures: dict[str, str]
    """Each figure's SVG, by its file name."""

    def __repr__(self) -> str:
        return f"<Report with {', '.join(self.figures) or 'no figures'}>"

    def _repr_html_(self) -> str:
        opening = f'<svg style="{FIGURE_STYLE}"'
        return "".join(svg.replace("<svg", opening, 1) for svg in self.figures.values())


class Outcome(Generic[Handle]):
    """Holds what the library gave, and reads each part of it when that is first asked for."""

    def __init__(self, handle: Handle) -> None:
        self._handle: Handle | None = handle

    @property
    def _live(self) -> Handle:
        if self._handle is None:
            raise InputError(
                "this is a pickled copy, which holds the figures but not the scenario; use the "
                "original, or save that before it is pickled"
            )
        return self._handle

    @cached_property
    def record(self) -> dict[str, Any]:
        """All keys of the JSON file."""
        keys: dict[str, Any] = json.loads(self._live.record())
        return keys

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on it."""
        return tuple(self._live.warnings())

    @cached_property
    def _summary(self) -> str:
        return self._live.summary().rstrip()

    @cached_property
    def _failure(self) -> Error | None:
        try:
            self._live.verdict()
        except Error as failure:
            return failure.with_traceback(None)
        return None

    def _cautions(self) -> tuple[str, ...]:
        """The warnings, and the error that the command line would end with."""
        return self.warnings if self._failure is None else (*self.warnings, str(self._failure))

    def verdict(self) -> None:
        """Raise what the command line ends with, if a target or a certificate's trials failed."""
        if self._failure is not None:
            raise type(self._failure)(*self._failure.args)

    def report(self) -> Report:
        """Draw the report."""
        page, figures = self._live.report()
        return Report(page, dict(figures))

    def save(self, folder: Path) -> None:
        """Write the files that the command writes, all at once."""
        self._live.save(path_text("folder", folder))

    def __repr__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        sentences: list[str] = _native.warnings_by_kind(list(self.warnings))
        lines = [self._summary, *(f"warning: {sentence}" for sentence in sentences)]
        text = html.escape("\n".join(lines))
        figures = "" if self._handle is None else self.report()._repr_html_()
        return f"<pre>{text}</pre>{figures}"

    def __copy__(self: Copied) -> Copied:
        """Unlike a pickled copy, it shares what the library holds, which never changes."""
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self: Copied, memo: dict[int, Any]) -> Copied:
        twin = memo[id(self)] = copy.copy(self)
        parts = {name: part for name, part in self.__dict__.items() if name != "_handle"}
        twin.__dict__.update(copy.deepcopy(parts, memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Every part is read first, so that it can come back from another process."""
        kind = type(self)
        parts = [
            name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)
        ]
        return {"_handle": None} | {name: getattr(self, name) for name in parts}
