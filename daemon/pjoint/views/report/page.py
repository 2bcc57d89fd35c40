"""Puts a subject's events, figures and tables on one page."""

from importlib.metadata import version
from pathlib import Path

from pjoint.errors import UsageError
from pjoint.views.report.pictures import pictures
from pjoint.views.report.subject import Subject
from pjoint.views.report.tables import tables
from pjoint.views.report.templating import templates
from pjoint_models import published


def require_folder(out: Path) -> None:
    """Lets a command refuse before its work, rather than after."""
    if not out.parent.is_dir():
        raise UsageError(f"cannot write {out}: there is no folder {out.parent}")


def write(subject: Subject, out: Path) -> None:
    template = templates().get_template("page.html")
    page = template.render(
        subject=subject,
        pictures=pictures,
        tables=tables,
        citation=published.CITATION,
        version=version("pjoint"),
    )
    out.write_text(page, "utf-8")
