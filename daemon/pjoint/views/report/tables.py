"""A chapter's tables, as text."""

from collections.abc import Iterator

from pjoint.engine.background import Background
from pjoint.views import display
from pjoint.views.model_tables import TextTable, model_tables
from pjoint.views.report.subject import Chapter
from pjoint.views.report.words import STATUSES
from pjoint_models.contents import YEAR_S


def tables(chapter: Chapter) -> Iterator[TextTable]:
    caution = " Rates a year follow the simulation's pace, not nature's." * chapter.simulated
    if chapter.background:
        yield from _monitor(chapter, chapter.background, caution)
    yield from model_tables(chapter.model, chapter.diagnostics, caution)


def _monitor(chapter: Chapter, found: Background, caution: str) -> Iterator[TextTable]:
    rows = [
        (
            "follow-ups",
            ", ".join(f"{n:,} {STATUSES[status]}" for status, n in chapter.statuses.items()),
        ),
        ("in the background", f"{found.on_time:,} on time, {found.shifted:,} shifted"),
        ("live time", display.duration(found.live_s)),
        *([("α", display.estimate(found.alpha))] if chapter.model else []),
        ("drift", display.drift(found)),
    ]
    yield TextTable("Monitor", rows)
    if found.levels:
        levels = [
            (
                f"{level.p_joint}",
                f"{level.on_time:,}",
                f"{level.shifted:,}",
                display.estimate(level.contamination),
                display.estimate(level.far_hz * YEAR_S if level.far_hz else None),
            )
            for level in found.levels
        ]
        header = "p_joint ≥", "on time", "shifted", "contamination", "false alarms a year"
        yield TextTable(
            "The monitor's running rates", levels, header, f"Intervals hold 90%.{caution}"
        )
