"""The look that all figures share, and their way into the page or a file."""

import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

ON_TIME, SHIFTED, INK = "#0b5cad", "#e08a2e", "#1d2733"
WIDTH_IN, DPI = 5.2, 200  # so that its text can be read on a phone
_PRINT_DPI = 400  # of what a PDF holds as an image: colour maps, and clouds of points

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # names come from users
    "font.size": 10,
    "pdf.fonttype": 42,  # TrueType, since many journals refuse the default Type 3
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.constrained_layout.use": True,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


def png_uri(draw: Callable[[Figure], None], height_in: float, *, simulated: bool) -> str:
    with _drawn(draw, height_in, simulated) as figure, BytesIO() as png:
        figure.savefig(png, format="png", metadata={"Software": None})
        return "data:image/png;base64," + b64encode(png.getvalue()).decode()


def save_pdf(
    draw: Callable[[Figure], None], height_in: float, path: Path, *, simulated: bool
) -> None:
    """It has no date, so the same data give the same file."""
    with _drawn(draw, height_in, simulated) as figure:
        figure.savefig(path, format="pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None})


@contextmanager
def _drawn(draw: Callable[[Figure], None], height_in: float, simulated: bool) -> Iterator[Figure]:
    """A simulated figure says so itself, since it may be copied out of the page."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((WIDTH_IN, height_in), DPI)
        draw(figure)
        if simulated:
            figure.suptitle("SIMULATED DATA", x=0.995, ha="right", size=8, color="#b3261e")
        yield figure


def plain_log_ticks(axis: Axis, steps: tuple[float, ...] = (1, 2, 5)) -> None:
    """Matplotlib's own labels for a logarithmic axis are mathtext."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(lambda value, _: f"{value:,g}")
    axis.set_minor_formatter(NullFormatter())
