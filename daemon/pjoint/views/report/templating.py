"""Jinja, as the report and the pages use it: whatever is put into a template stays text."""

from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from pjoint.terminal import counted, printable
from pjoint.views.report import charts, sky

_LAYOUT = {
    "OPENED": 3,  # events that show their figures from the start
    "LISTED": 20,  # those that show at least a line
    "FOLDED": 200,  # of the rest, to a fold
    **{name: getattr(charts, name) for name in ("WIDTH", "HEIGHT", "LEFT", "RIGHT", "BOTTOM")},
    "HUES": sky.HUES,
    "RADII": sky.RADII,
    "PARALLELS": sky.PARALLELS,
}


def templates(*other_packages: str) -> Environment:
    """The report's, and those in the folder `templates` of other packages, which may use them."""
    environment = Environment(
        loader=ChoiceLoader([*map(PackageLoader, other_packages), PackageLoader(__package__, ".")]),
        autoescape=True,
        finalize=_printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(_LAYOUT, galactic_plane=sky.galactic_plane, counted=counted)
    return environment


def _printable(value: Any) -> Any:
    """Spell out control characters in all text but the template's own."""
    return printable(value) if type(value) is str and not value.isprintable() else value
