"""A pairing's figures: which of them its data can fill, and what each shows."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pjoint.analysis.crossmatch import KnownPair
from pjoint.views.report import curves, planes
from pjoint.views.report.drawing import png_uri
from pjoint.views.report.subject import Chapter

FEWEST_PAIRS = 20  # on time, for a figure that compares them with the shifted ones
FEWEST_BINNED = 100  # on time and within the grid, for one that spreads them over its bins


class Picture(NamedTuple):
    title: str
    caption: str
    draw: Callable[[Figure], None]
    height_in: float
    simulated: bool

    @property
    def uri(self) -> str:
        return png_uri(self.draw, self.height_in, simulated=self.simulated)


def pictures(chapter: Chapter, known: Sequence[KnownPair] = ()) -> tuple[list[Picture], list[str]]:
    """Those that can be drawn, and why each of the others is left out. `known` are marked."""
    drawn, left_out = [], []

    def add(
        title: str, caption: str, height_in: float, draw: Callable[..., None], *data: object
    ) -> None:
        def on(figure: Figure) -> None:
            draw(figure, *data)

        drawn.append(Picture(title, caption, on, height_in, chapter.simulated))

    def has(count: int, fewest: int, what: str, which: str = "") -> bool:
        if count < fewest:
            left_out.append(f"{what}: it needs {fewest} on-time pairs{which}, and has {count}")
        return count >= fewest

    model, found, background = chapter.model, chapter.diagnostics, chapter.background
    sample, binned = chapter.sample, chapter.histograms
    alone = chapter.is_the_papers * (
        f" Alone, the paper is 90% sure from ρ² = {planes.GBM_ALONE_RHO2:g} in GBM, for the class "
        f"GRB5, or from {planes.BAT_ALONE_RHO2:g} in BAT."
    )
    if model:
        caption = (
            "The chance that both saw the same transient, against each one's squared SNR. A pair "
            f"beyond the grid is drawn where it is scored: on the edge.{alone}"
        )
        add("p_joint map", caption, 4.8, planes.p_joint_map, chapter, model, known)
    on_time = int(np.count_nonzero(~sample.shifted)) if sample else 0
    if background and has(on_time, FEWEST_PAIRS, "SNR plane", " with both SNRs"):
        caption = (
            "Every pair of the background. Shifted pairs are accidents, so true counterparts show "
            "as on-time pairs where shifted ones are scarce."
        )
        add("SNR plane", caption, 4.8, planes.snr_plane, chapter, sample, known)
    in_grid = int(np.sum(binned.ontime)) if binned else 0
    if binned and has(in_grid, FEWEST_BINNED, "Histograms", " within the grid"):
        caption = (
            "The pairs within the grid, binned as the paper's method does and smoothed over "
            f"{binned.kernel_bins:g} bins. The lowest row also holds all fainter partners. Shifted "
            "counts are not scaled by α."
        )
        add("Histograms", caption, 4.4, planes.histograms, chapter, binned)
    if found and model:
        caption = (
            "Contamination is the share of the pairs above a threshold that are accidents. Bands "
            "are 1σ; a dotted line is an upper limit."
        )
        add("Contamination curve", caption, 4.4, curves.contamination, found.curve)
        caption = (
            "The 0.9 contour of the paper's method, fitted to this sample with kernels of several "
            "widths in bins, and the on-time pairs beyond it. Where the lines part, the sample is "
            "too thin to place the contour."
        )
        add("Kernel test", caption, 4.2, planes.kernel_test, chapter, found.kernels, model)
    elif chapter.why_no_diagnostics:
        left_out.append(f"Contamination curve and kernel test: {chapter.why_no_diagnostics}")
    with_snr = sum(background.on_time_snrs) if background else 0
    if background and has(with_snr, FEWEST_PAIRS, "Partner SNRs"):
        caption = "As the monitor counts them: seeds without an SNR of their own are included."
        add("Partner SNRs", caption, 4.2, curves.partner_snrs, chapter, background)
    return drawn, left_out
