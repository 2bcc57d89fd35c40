"""Puts a subject's figures, tables and alerts on one page."""

from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from pjoint.errors import UsageError
from pjoint.terminal import printable
from pjoint.values.rounding import probability_text
from pjoint.views import display
from pjoint.views.report import curves, light_curve, planes
from pjoint.views.report.drawing import png_uri
from pjoint.views.report.subject import Chapter, Subject
from pjoint.views.report.tables import tables
from pjoint_models import published


class Picture(NamedTuple):
    title: str
    caption: str
    uri: str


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
    page = environment.get_template("page.html").render(
        subject=subject,
        pictures=pictures,
        tables=tables,
        light_curve=light_curve,
        display=display,
        probability_text=probability_text,
        citation=published.CITATION,
        version=version("pjoint"),
    )
    out.write_text(page, "utf-8")


def pictures(chapter: Chapter) -> Iterator[Picture]:
    """Every figure for which the chapter has the data."""

    def picture(
        title: str, caption: str, height_in: float, draw: Callable[..., None], *data: object
    ) -> Picture:
        uri = png_uri(lambda figure: draw(figure, *data), height_in, simulated=chapter.simulated)
        return Picture(title, caption, uri)

    model, found, background = chapter.model, chapter.diagnostics, chapter.background
    alone = chapter.is_the_papers * (
        f" Alone, the paper is 90% sure from ρ² = {planes.GBM_ALONE_RHO2:g} in GBM, for the class "
        f"GRB5, or from {planes.BAT_ALONE_RHO2:g} in BAT."
    )
    if model:
        caption = (
            "The chance that both saw the same transient, against each one's squared SNR. A pair "
            f"beyond the grid is drawn where it is scored: on the edge.{alone}"
        )
        yield picture("p_joint map", caption, 5.2, planes.p_joint_map, chapter, model)
    if chapter.sample:
        caption = (
            "Every pair of the background. Shifted pairs are accidents, so true counterparts show "
            "as on-time pairs where shifted ones are scarce."
        )
        yield picture("SNR plane", caption, 4.8, planes.snr_plane, chapter, chapter.sample)
    if chapter.histograms:
        caption = (
            "The pairs within the grid, binned as the paper's method does. The lowest row also "
            "holds all fainter partners. Shifted counts are not scaled by α."
        )
        yield picture("Histograms", caption, 5.8, planes.histograms, chapter, chapter.histograms)
    if found and model:
        caption = (
            "Contamination is the share of the pairs above a threshold that are accidents. Bands "
            "are 1σ; a dotted line is an upper limit."
        )
        yield picture("Contamination curve", caption, 3.4, curves.contamination, found.curve)
        caption = (
            "The 0.9 contour of the paper's method, fitted to this sample with kernels of several "
            "widths in bins, and the on-time pairs beyond it. Where the lines part, the sample is "
            "too thin to place the contour."
        )
        data = chapter, found.kernels, model
        yield picture("Kernel test", caption, 4.2, planes.kernel_test, *data)
    if background and any(background.shifted_snrs):
        caption = "As the monitor counts them: seeds without an SNR of their own are included."
        yield picture("Partner SNRs", caption, 3.2, curves.partner_snrs, chapter, background)


def _printable(value: Any) -> Any:
    """Spell out control characters in all text but the template's own."""
    return printable(value) if type(value) is str and not value.isprintable() else value
