"""The engine without a broker: files in; results, alerts and pairs out."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from math import inf
from pathlib import Path

from pjoint.analysis.inputs import Inputs
from pjoint.analysis.pairs_csv import write_pairs
from pjoint.analysis.snapshot import SKIPS_EMPTY_SHIFTS, Snapshot
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.errors import UsageError
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.settings.rules import Rules
from pjoint.state import journal as journals
from pjoint.state.journal import Journal
from pjoint.terminal import progress
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.errors import BadMessage, InputError
from pjoint_handlers.messages import Message, RateBlock
from pjoint_handlers.result import encode_result
from pjoint_handlers.timescale import clock_s
from pjoint_models.model import Model

OUTPUTS = (journals.FILE, "pairs.csv", "alerts.jsonl", "results.jsonl")

_STRIDE_S = 6 * 3600  # of rates between two rounds of work
_KEPT_S = 2 * SAMPLING_REACH_S + _STRIDE_S  # behind the newest rates, no seed needs more


def replay(inputs: Inputs, rules: Rules, out: Path, *, skip_empty_shifts: bool = False) -> None:
    models = configured_models(rules)
    with new_results(out, rules, models, skip_empty_shifts) as journal:
        run(Engine(rules, models, journal.store()), inputs, inputs.blocks())
        journal.save_fact("provenance", inputs.provenance())


@contextmanager
def new_results(
    out: Path, rules: Rules, models: Mapping[str, Model], skip_empty_shifts: bool
) -> Iterator[Journal]:
    """A journal to fill. The outputs are made in `out/incomplete`, and moved up once whole."""
    if (out / journals.FILE).exists():
        with closing(Journal.read(out)) as earlier:
            if earlier.fact("owner") != "replay":
                raise UsageError(f"{out} is a daemon's state folder; choose another for --out")
    with journals.locked(out):
        work = out / "incomplete"
        for name in OUTPUTS:  # of a replay that was killed
            (work / name).unlink(missing_ok=True)
        try:
            with closing(Journal.open(work, owner="replay")) as journal:
                yield journal
                journal.save_setup(rules, models)
                journal.save_fact(SKIPS_EMPTY_SHIFTS, skip_empty_shifts)
                journal.compact()
            with Snapshot(work) as snapshot:
                with (work / "pairs.csv").open("w", encoding="utf-8", newline="") as file:
                    write_pairs(snapshot, file)
                with (work / "alerts.jsonl").open("wb") as lines:
                    lines.writelines(encode_alert(alert) + b"\n" for alert in snapshot.alerts())
                with (work / "results.jsonl").open("wb") as lines:
                    lines.writelines(encode_result(each) + b"\n" for each in snapshot.results())
            for name in OUTPUTS:
                (out / name).unlink(missing_ok=True)
            for name in OUTPUTS:
                (work / name).rename(out / name)
        finally:
            for name in OUTPUTS:
                (work / name).unlink(missing_ok=True)
            with suppress(OSError):
                work.rmdir()


def run(engine: Engine, inputs: Inputs, blocks: Iterable[tuple[str, RateBlock]]) -> None:
    """Every track and trigger first, since those wait on disk; then the rates, in time order.

    So no seed is measured without a track that is given, be it of a later day. Tracks are small
    beside their rates, and all stay in the journal, where a seed's pointing can be looked up later.
    """
    now_s = clock_s()

    def add(origin: str, message: Message) -> None:
        try:
            engine.add(message, now_s)
        except BadMessage as error:
            raise InputError(f"{origin}: {error}") from None

    for origin, track in inputs.tracks():
        add(origin, track)
    for saved in inputs.notices():
        try:
            for report in saved.notice.reports:
                engine.add(inputs.relabelled(report), now_s)
        except BadMessage as error:
            inputs.refuse(saved.file, saved.line, error)
    for origin, report in progress(inputs.reports(), "Reading triggers"):
        add(origin, report)
    for origin, report in progress(inputs.maps(), "Reading sky maps"):
        add(origin, report)

    worked_at_s = 0.0
    for origin, block in blocks:
        if block.start_s > worked_at_s + _STRIDE_S:
            worked_at_s = block.start_s
            _work(engine, before_s=block.start_s)
            engine.flush()
            engine.drop_pages(engine.store.pages.ending_before(block.start_s - _KEPT_S))
        add(origin, block)
    _work(engine, before_s=inf)
    engine.finish()
    engine.publish(now_s)


def _work(engine: Engine, before_s: float) -> None:
    for _ in progress(engine.settling(before_s), "Following up"):
        pass
