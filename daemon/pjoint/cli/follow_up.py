"""`pjoint follow-up`."""

import re
import signal
from base64 import b64decode
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pjoint.cli import options
from pjoint.cli.fetch import client_of
from pjoint.errors import Failure, UsageError
from pjoint.terminal import printable

if TYPE_CHECKING:
    from pjoint.analysis.answer import Answer
    from pjoint.analysis.inquiry import Inquiry
    from pjoint_handlers.messages import Position


@click.command("follow-up")
@click.argument("trigger")
@click.argument(
    "paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
@click.option("--ra", type=float, metavar="DEG", help="With --dec, the trigger's position.")
@click.option("--dec", type=float, metavar="DEG")
@click.option("--error", type=float, metavar="DEG", help="The radius that holds 90% of it.")
@click.option("--map", "sky_map", type=options.FILE, help="Its HEALPix sky map, in FITS.")
@click.option("--duration", "duration_s", type=float, metavar="S", help="Its length.")
@click.option(
    "--scan",
    "scan_s",
    type=(float, float),
    metavar="FROM TO",
    help="The seconds to search around a bare time. [default: -30 30]",
)
@click.option("--stream", metavar="NAME", help="Judge a time as a trigger of this, such as lvk.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--circular", is_flag=True, help="Print a draft in the form of a GCN Circular.")
@click.option(
    "--figure",
    type=options.NEW_FILE,
    help="Where to draw it. [default: follow-up-ID.png, unless --json or --circular]",
)
@click.option("--save-map", type=options.NEW_FILE, help="Write an excess's own sky map, as FITS.")
@click.option("--quick", is_flag=True, help="Stop at the first answer, before the background.")
@click.option("--fetch", is_flag=True, help="Download what it needs into the first PATH.")
@click.option("--rates", metavar="NAME", multiple=True, help="Fetch only these, such as gbm-rates.")
@options.archive
@options.config
@options.instrument
@options.tense
def command(trigger: str, paths: tuple[Path, ...], **given: Any) -> None:
    """Say what the rates show at one trigger, or what they rule out.

    TRIGGER is a notice's file, or a UTC time such as 2017-08-17T12:41:04.4. A PATH is a file or a
    folder of rates, attitude, sky maps and other instruments' triggers.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    from pjoint import settings
    from pjoint.analysis.inquiry import Inquiry
    from pjoint.analysis.question import question, time_or_file

    _check(paths, given)
    chosen = settings.load(given["config"])
    about = {name: given[name] for name in ("duration_s", "scan_s", "stream", "tense")}
    asked = question(time_or_file(trigger), chosen.rules, position=_position(given), **about)
    fetch = None
    if given["fetch"]:
        from pjoint.archive.for_one import StagedFetch

        archive = client_of(given["archive"], chosen.fetch)
        fetch = StagedFetch(asked, archive, paths[0], given["rates"], _aside)
    inquiry = Inquiry(asked, paths, given["instrument"], fetch)

    is_for_reading = not (given["as_json"] or given["circular"])
    if is_for_reading or fetch:
        answer = _told(inquiry, is_quick=given["quick"], is_aside=not is_for_reading)
    else:
        answer = next(inquiry.answers()) if given["quick"] else inquiry.last_answer()
    for remark in answer.remarks:
        _aside(remark)
    if not is_for_reading:
        _print(answer, as_json=given["as_json"])
    if figure := given["figure"] or (is_for_reading and _figure_name(answer)):
        _draw(answer, figure)
    if given["save_map"]:
        _save_map(answer, given["save_map"])
    if fetch and fetch.failures:
        raise Failure(f"this answer lacks some files: {fetch.failures[-1]}")


def _check(paths: tuple[Path, ...], given: dict[str, Any]) -> None:
    """Whatever can be refused is refused before the work."""
    if given["as_json"] and given["circular"]:
        raise UsageError("give --json or --circular, not both")
    if given["rates"] and not given["fetch"]:
        raise UsageError("--rates needs --fetch")
    if given["fetch"] and paths[0].is_file():
        raise UsageError(f"--fetch downloads into the first PATH, but {paths[0]} is no folder")
    for path in paths[given["fetch"] :]:
        if not path.exists():
            raise UsageError(f"there is no {path}; --fetch would download into the first PATH")
    for out in filter(None, (given["figure"], given["save_map"])):
        if not out.parent.is_dir():
            raise UsageError(f"cannot write {out}: there is no folder {out.parent}")
        inputs = filter(None, (given["sky_map"], *paths))
        if any(out.resolve() == path.resolve() for path in inputs):
            raise UsageError(f"{out} is an input, and would be overwritten")
    if given["figure"] and given["figure"].suffix.lower() not in (".png", ".pdf", ".svg"):
        raise UsageError("--figure must end in .png, .pdf or .svg")


def _position(given: dict[str, Any]) -> "Position | Path | None":
    from pjoint.analysis.question import position_at

    ra_deg, dec_deg, error_deg = given["ra"], given["dec"], given["error"]
    sky_map: Path | None = given["sky_map"]
    if (ra_deg, dec_deg, error_deg) == (None, None, None):
        return sky_map
    if sky_map or ra_deg is None or dec_deg is None:
        raise UsageError("give both --ra and --dec, or else --map")
    return position_at(ra_deg, dec_deg, error_deg)


def _told(inquiry: "Inquiry", *, is_quick: bool, is_aside: bool) -> "Answer":
    """Tell the findings as soon as they are known, and how sure they are once that is."""
    from pjoint.views import telling

    told: list[str] = []
    for answer in inquiry.answers():
        news = [each for each in telling.findings(answer) if each not in told]
        if told and news:
            click.echo("With all the files read, this replaces the above:\n", err=is_aside)
            news = telling.findings(answer)[1:]
        for each in news:
            click.echo(f"{each}\n", err=is_aside)
        told += news
        if is_quick:
            break
    if not is_aside:
        click.echo("\n\n".join(telling.judgement(answer)))
    return answer


def _print(answer: "Answer", *, as_json: bool) -> None:
    from pjoint.views.circular import draft
    from pjoint_handlers.result import encode_result

    if as_json:
        for each in answer.assumed:
            _aside(each)
    click.echo(encode_result(answer.result) if as_json else draft(answer))


def _figure_name(answer: "Answer") -> Path:
    """An id may hold anything, so only its plainest characters go into a name."""
    return Path(f"follow-up-{re.sub(r'[^A-Za-z0-9-]+', '_', answer.seed.trigger.id)[:60]}.png")


def _draw(answer: "Answer", out: Path) -> None:
    from pjoint.views.excess import figure_of_answer

    figure_of_answer(answer).savefig(out)
    _aside(f"Wrote {out}")


def _save_map(answer: "Answer", out: Path) -> None:
    from pjoint_handlers.sky_maps import to_base64

    if answer.own_map is None:
        _aside(f"No excess has a position, so {out} was not written")
        return
    out.write_bytes(b64decode(to_base64(answer.own_map)))
    _aside(f"Wrote {out}")


def _aside(line: str) -> None:
    click.echo(printable(line), err=True)
