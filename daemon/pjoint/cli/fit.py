"""`pjoint fit`."""

import math
from pathlib import Path
from typing import Any, Literal

import click

from pjoint.cli import options
from pjoint.errors import UsageError

Span = tuple[float, float]


class _Positive(click.types.FloatParamType):
    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = float(super().convert(value, param, ctx))
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a positive number", param, ctx)
        return number


_SPAN = click.Tuple([float, float])
_LOW_HIGH = "LOW HIGH"


@click.command("fit")
@click.argument("pairs", nargs=-1, type=options.FILE)
@click.option("--out", type=options.NEW_FILE, required=True, help="The model file to write.")
@click.option("--ontime", type=options.FILE, metavar="TABLE", help="On-time pairs.")
@click.option("--shifted", type=options.FILE, metavar="TABLE", help="Shifted pairs.")
@click.option("--state", type=options.FOLDER, help="A daemon's or a replay's folder.")
@click.option(
    "--method",
    type=click.Choice(["smooth", "paper"]),
    default="smooth",
    show_default=True,
    help="A monotone spline, or the paper's ratio of histograms.",
)
@options.pairing
@click.option(
    "--statistic",
    help="The partner's SNR to fit: partner_snr, search_snr, or a statistic's full name where the "
    "input does not say. [default: partner_snr]",
)
@click.option("--live-days", type=_Positive(), help="The live time of the on-time pairs.")
@click.option("--seed-rho2", type=_SPAN, metavar=_LOW_HIGH, help="Grid limits. [default: 26 150]")
@click.option("--partner-rho2", type=_SPAN, metavar=_LOW_HIGH, help="Grid limits. [default: 0 60]")
@click.option("--alpha-seed-rho2", type=_SPAN, metavar=_LOW_HIGH, help="α region. [default: 33 37]")
@click.option(
    "--alpha-partner-rho2", type=_SPAN, metavar=_LOW_HIGH, help="α region. [default: 3 7]"
)
@click.option(
    "--class-threshold",
    type=(str, _Positive()),
    multiple=True,
    metavar="CLASS RHO2",
    help="A class's threshold for the seed alone, for the volume gain. [default: the paper's]",
)
@click.option(
    "--bootstraps",
    type=click.IntRange(0, 100_000),
    default=1000,
    show_default=True,
    help="Draws for the errors.",
)
@click.option(
    "--allow-selected", is_flag=True, help="Fit even to pairs that were chosen for a loud partner."
)
def command(
    pairs: tuple[Path, ...],
    out: Path,
    ontime: Path | None,
    shifted: Path | None,
    state: Path | None,
    method: Literal["smooth", "paper"],
    pairing: tuple[str, str] | None,
    statistic: str | None,
    live_days: float | None,
    seed_rho2: Span | None,
    partner_rho2: Span | None,
    alpha_seed_rho2: Span | None,
    alpha_partner_rho2: Span | None,
    class_threshold: tuple[tuple[str, float], ...],
    bootstraps: int,
    allow_selected: bool,
) -> None:
    """Fit a p_joint model to on-time and shifted pairs.

    Give PAIRS (pairs.csv files), or --ontime and --shifted, or --state. Then put the model to use
    with `pjoint model promote`, or `pjoint rescore`.

    The grid and the α region default to the paper's. For the triggers of `pjoint search`, they
    are chosen to suit the sample.
    """
    from importlib.metadata import version

    from pjoint.analysis import samples
    from pjoint.blind.triggers import STREAM
    from pjoint.statistics.boxcar.statistic import BoxcarSearch
    from pjoint.statistics.registry import column_of
    from pjoint.terminal import progress
    from pjoint.views.model_tables import as_text, blind_spot
    from pjoint_models import published, store
    from pjoint_models.contents import Provenance, Region
    from pjoint_models.fitting import fit
    from pjoint_models.regions import suited_regions
    from pjoint_models.selected_samples import sign_of_selection
    from pjoint_models.study import Options

    if bool(pairs) + bool(ontime or shifted) + bool(state) != 1 or bool(ontime) != bool(shifted):
        raise UsageError("give pairs.csv files, or both --ontime and --shifted, or --state")
    sources = [path for path in (*pairs, ontime, shifted, state) if path]
    if not out.parent.is_dir():
        raise UsageError(f"--out: there is no folder {out.parent}")
    options.refuse_to_overwrite(out, *sources)

    def region(default: Region, seed: Span | None, partner: Span | None) -> Region:
        try:
            return Region(seed or default.seed_rho2, partner or default.partner_rho2)
        except ValueError as error:
            raise UsageError(str(error)) from None

    column = column_of(statistic)
    named = None if statistic == column else statistic
    usual = BoxcarSearch.METHOD if column == "search_snr" else published.STATISTIC
    if state:
        found = samples.from_state(state, pairing, column)
    elif ontime and shifted:
        found = samples.from_tables(ontime, shifted, pairing, column)
    else:
        found = samples.from_pairs(pairs, pairing, column)
    if named and found.statistic not in (None, named):
        raise UsageError(f"these pairs were measured with {found.statistic}, not {named}")
    selected = sign_of_selection(found.sample)
    if selected and not allow_selected:
        raise UsageError(
            f"this sample seems selected on its partner's SNR, as a catalog is: {selected}. Its "
            "p_joint would be far too high. Fit to all triggers, or give --allow-selected"
        )

    usual_limits, usual_alpha_region = (
        suited_regions(found.sample)
        if found.pairing[0] == STREAM
        else (published.LIMITS, published.ALPHA_REGION)
    )
    limits = region(usual_limits, seed_rho2, partner_rho2)
    alpha_region = region(usual_alpha_region, alpha_seed_rho2, alpha_partner_rho2)
    model = fit(
        found.sample,
        Provenance(
            method=method,
            description=f"Fitted to {'simulated' if found.simulated else 'supplied'} pairs."
            + (" They seem selected, so p_joint is too high." if selected else ""),
            sources=tuple(click.format_filename(path.resolve().name) for path in sources),
            simulated=found.simulated,
            live_s=live_days * 86400 if live_days else found.live_s,
            live_time_basis="as given" if live_days else found.live_time_basis,
            software=f"pjoint {version('pjoint')}",
        ),
        seed=found.pairing[0],
        partner=found.pairing[1],
        statistic=named or found.statistic or usual,
        limits=limits,
        alpha_region=alpha_region,
        options=Options(
            bootstraps, class_thresholds_rho2=dict(class_threshold) or None, progress=progress
        ),
    )
    if method == "paper" and model.brightest_p_joint < min(published.FALSE_ALARMS):
        raise UsageError(
            "too few on-time pairs are bright in both instruments for the paper's method, which "
            f"would give such pairs a p_joint of {model.brightest_p_joint:.2g}; gather more, lower "
            "the grid's upper limits, or use the smooth method"
        )
    store.save(model, out)
    click.echo(as_text(model))
    if selected:
        click.echo(f"\nWarning: the sample seems selected, so p_joint is too high: {selected}.")
    if amiss := blind_spot(model):
        click.echo(f"\nWarning: {amiss} The sample may hold too few bursts, or none.")
    if faint := found.sample.count(found.sample.seed_snr.clip(0) ** 2 < limits.seed_rho2[0])[0]:
        click.echo(
            f"\nWarning: {faint:,} on-time seeds are fainter than the grid and score as if at its "
            "edge, which may be too high. Lower --seed-rho2 to fit them."
        )
    click.echo(f"\nWrote {click.format_filename(out)}")
