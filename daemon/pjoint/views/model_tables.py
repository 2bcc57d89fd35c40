"""A model and its diagnostics as tables of text, for the terminal and the report alike."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil, floor, log10
from typing import NamedTuple

from pjoint.settings.rules import Alerting
from pjoint.terminal import printable
from pjoint.values.rounding import probability_text, up
from pjoint.views import display
from pjoint_models import published
from pjoint_models.contents import YEAR_S
from pjoint_models.diagnostics import Diagnostics, Estimate, Selection
from pjoint_models.model import Model
from pjoint_models.volume import volume_gains

SMALL_SAMPLE = published.ONTIME_PAIRS // 10  # the smallest at which calibration has been measured
NO_LIVE_TIME = "unknown, so the model has no false-alarm rate"


class TextTable(NamedTuple):
    """Without a header, each row is a name and its value."""

    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    note: str = ""


def model_tables(
    model: Model | None, found: Diagnostics | None, caution: str = ""
) -> Iterator[TextTable]:
    """`found` may be of another sample than the model's own. `caution` goes under its rates."""
    if found:
        yield _sample(found)
        note = f"Errors are 1σ, from {found.bootstraps:,} bootstrap draws of whole seeds."
        note = (note * bool(found.bootstraps) + caution).strip()
        whose = "pairs held out of the fit" if found.held_out else "these pairs, by the model"
        yield _selections(f"False alarms among {whose}", found.table, note)
        if found.paper_table:
            yield _selections("False alarms as the paper counts them", found.paper_table, note)
        yield TextTable(
            "Kernel test of the paper's method",
            [(f"{each.kernel_bins:g}", f"{each.ontime_significant:,}") for each in found.kernels],
            ("kernel, bins", f"on time at p_joint ≥ {published.SIGNIFICANT}"),
        )
    if model:
        yield from _model(model, stated_rates=not (found and found.held_out))
        yield from _volumes(model)


def as_text(model: Model) -> str:
    lines = []
    for table in model_tables(model, model.contents.diagnostics):
        rows = [table.header, *table.rows] if table.header else table.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        align = str.rjust if table.header else str.ljust
        lines += [
            table.title,
            *("  " + "   ".join(map(align, row, widths)).rstrip() for row in rows),
        ]
        lines += [f"  {table.note}", ""] if table.note else [""]
    return "\n".join(map(printable, lines[:-1]))


def blind_spot(model: Model, threshold: float = Alerting().p_joint) -> str | None:
    """What is amiss with a model under which no pair, or not the brightest, would alert."""
    highest, brightest = map(probability_text, (model.highest_p_joint, model.brightest_p_joint))
    needed = f"below the {threshold:g} that an alert needs"
    if model.highest_p_joint < threshold:
        return f"No pair can alert by this model: its highest p_joint is {highest}, {needed}."
    if model.brightest_p_joint < threshold:
        return f"Pairs that are bright in both instruments score {brightest}, {needed}."
    return None


def _sample(found: Diagnostics) -> TextTable:
    rows = [
        ("pairs", f"{found.ontime_pairs:,} on time, {found.shifted_pairs:,} shifted"),
        (
            "in the α region",
            f"{found.alpha_region_ontime:,} on time, {found.alpha_region_shifted:,} shifted",
        ),
        ("α", _shown(found.alpha)),
        ("signal fraction f", _shown(found.signal_fraction)),
    ]
    note = f"α rests on few pairs, so rates use N1 / N0 = {found.alpha_for_rates:.3g} instead."
    note *= found.alpha_for_rates != found.alpha.value
    if found.ontime_pairs < SMALL_SAMPLE:
        note += f" A fit's calibration is unmeasured below {SMALL_SAMPLE:,} on-time pairs."
    return TextTable("Sample", rows, note=note.strip())


def _selections(title: str, selections: list[Selection], note: str) -> TextTable:
    rows = [
        (
            f"{row.p_joint}",
            f"{row.ontime.value:,.0f}",
            *(
                _shown(estimate, row.is_limit, upward=True)
                for estimate in (row.background, row.contamination, row.far_per_year)
            ),
        )
        for row in selections
    ]
    header = "p_joint ≥", "on time", "α × shifted", "contamination", "false alarms a year"
    return TextTable(title, rows, header, note)


def _model(model: Model, *, stated_rates: bool) -> Iterator[TextTable]:
    contents, origin = model.contents, model.contents.provenance
    live = (
        f"{display.duration(origin.live_s)}, {origin.live_time_basis}"
        if origin.live_s
        else NO_LIVE_TIME
    )
    rows = [
        ("version", model.version),
        ("pairing", f"{model.seed}:{model.partner}"),
        ("origin", "SIMULATED. " * model.simulated + origin.description),
        ("sources", "; ".join(origin.sources) or "unknown"),
        ("statistic", model.statistic),
        ("grid", str(contents.limits)),
        ("extrapolated outside", str(contents.support)),
        ("α region", str(contents.alpha_region)),
        ("α and f", f"{contents.alpha:.3g} and {contents.signal_fraction:.3f}"),
        ("live time", live),
    ]
    yield TextTable("Model", rows)
    rates = [
        (f"{p_joint}", f"{'< ' * far[1]}{display.figure(far[0] * YEAR_S, 4, up)}")
        for p_joint in published.FALSE_ALARMS
        if (far := model.far(p_joint))
    ]
    if rates and stated_rates:
        yield TextTable("The model's rates, which alerts carry", rates, ("p_joint ≥", "a year"))


def _volumes(model: Model) -> Iterator[TextTable]:
    if own := model.contents.diagnostics:
        volumes = own.volumes
    else:
        is_the_papers = (model.seed, model.partner) == (published.SEED, published.PARTNER)
        classes = published.CLASS_THRESHOLDS_RHO2 if is_the_papers else {}
        volumes = volume_gains(model.grid, classes)
    by_class = [list(gains) for _, gains in groupby(volumes, lambda gain: gain.seed_class)]
    rows = [
        (
            gains[0].seed_class,
            f"{gains[0].alone_rho2:g}",
            *("none" if each.gain is None else f"{each.gain:.0%}" for each in gains),
        )
        for gains in by_class
    ]
    if rows:
        header = "class", "ρ² alone", *(f"partner ρ² {g.partner_rho2:g}" for g in by_class[0])
        note = "Over the seed's instrument alone. An upper limit: both must face the burst."
        yield TextTable(f"Volume gain at p_joint = {published.SIGNIFICANT}", rows, header, note)


def _shown(estimate: Estimate | None, is_limit: bool = False, *, upward: bool = False) -> str:
    if estimate is None:
        return "unknown"
    if is_limit or not estimate.error:
        return "< " * is_limit + display.figure(estimate.value, 3, up if upward else None)
    place = min(6, 1 - floor(log10(estimate.error)))  # that of the error's second digit
    value = ceil(round(estimate.value * 10**place, 6)) / 10**place if upward else estimate.value
    return " ± ".join(
        f"{round(each, place):,.{max(place, 0)}f}" for each in (value, estimate.error)
    )
