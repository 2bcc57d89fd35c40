"""Puts a subject's events, figures and tables on one page."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pjoint.errors import UsageError
from pjoint.terminal import counted, printable
from pjoint.views.report import charts, sky
from pjoint.views.report.pictures import pictures
from pjoint.views.report.subject import Subject
from pjoint.views.report.tables import tables
from pjoint_models import published

_LAYOUT = {
    "OPENED": 3,  # events that show their figures from the start
    "LISTED": 20,  # those that show at least a line
    "FOLDED": 200,  # of the rest, to a fold
    **{name: getattr(charts, name) for name in ("WIDTH", "HEIGHT", "LEFT", "RIGHT", "BOTTOM")},
    "RADII": sky.RADII,
    "PARALLELS": sky.PARALLELS,
}


def require_folder(out: Path) -> None:
    """Lets a command refuse before its work, rather than after."""
    if not out.parent.is_dir():
        raise UsageError(f"cannot write {out}: there is no folder {out.parent}")


def write(subject: Subject, out: Path) -> None:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        finalize=_printable,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(_LAYOUT, galactic_plane=sky.galactic_plane, counted=counted)
    page = environment.get_template("page.html").render(
        subject=subject,
        pictures=pictures,
        tables=tables,
        citation=published.CITATION,
        version=version("pjoint"),
    )
    out.write_text(page, "utf-8")


def _printable(value: Any) -> Any:
    """Spell out control characters in all text but the template's own."""
    return printable(value) if type(value) is str and not value.isprintable() else value
