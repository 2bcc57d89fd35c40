"""`replay` and `read_results`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from astropy.table import Table
from msgspec import json

from pjoint.analysis import replay as replaying
from pjoint.analysis.pair_rows import pair_rows
from pjoint.analysis.rescore import rescore, with_model
from pjoint.analysis.snapshot import Snapshot
from pjoint.analysis.summary import summary
from pjoint.analysis.tables import events_table, pairs_table
from pjoint.api.arguments import PathLike, inputs_of, path_of, rules_of
from pjoint.api.remarks import errors_with_keywords, warn
from pjoint.terminal import counted
from pjoint_handlers.alert import encode_alert
from pjoint_handlers.messages import Tense
from pjoint_handlers.result import encode_result


class Results:
    """What a replay or a daemon has found. It is all in memory, and needs its folder no more."""

    events: Table
    """The catalog: a row for each event."""
    alerts: list[dict[str, Any]]
    """The latest record of each alert, as in alerts.jsonl."""
    results: list[dict[str, Any]]
    """The result of each seed, whether or not it alerts, as in results.jsonl."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.events = events_table(snapshot.events())
        self.alerts = [json.decode(encode_alert(alert)) for alert in snapshot.alerts()]
        self.results = [json.decode(encode_result(each)) for each in snapshot.results()]
        self._pairs = list(pair_rows(snapshot))

    @cached_property
    def pairs(self) -> Table:
        """A row for each seed, partner and shift, as in pairs.csv."""
        return pairs_table(self._pairs)

    def __repr__(self) -> str:
        seeds = len({rows.seed.serial for rows in self._pairs})
        numbers = {"seed": seeds, "alert": len(self.alerts), "event": len(self.events)}
        return f"<Results: {', '.join(counted(n, noun) for noun, n in numbers.items())}>"


def replay(
    *paths: PathLike | Table,
    out: PathLike | None = None,
    config: PathLike | None = None,
    model: PathLike | None = None,
    shifts: int | None = None,
    stream: str | None = None,
    columns: Mapping[str, str] | None = None,
    instrument: str | None = None,
    tense: Tense | None = None,
    skip_empty_shifts: bool = False,
) -> Results:
    """Run files, folders and astropy Tables of triggers and rates through the engine.

    Each keyword is that flag of `pjoint replay`. Without `out`, nothing is left on disk.
    Bad input raises ValueError, and whatever is left out or doubtful gives a UserWarning.
    """
    rules = rules_of(config, shifts)
    if model is not None:
        rules = with_model(rules, str(path_of(model)))
    with errors_with_keywords(), _folder(out) as folder:
        inputs = inputs_of(paths, rules, stream, instrument, tense, columns)
        replaying.replay(inputs, rules, folder, skip_empty_shifts=skip_empty_shifts)
        with Snapshot(folder) as snapshot:
            results, said = Results(snapshot), summary(snapshot)
    warn([*said.need_background, *inputs.summary(), *said.uncovered, *said.warnings])
    return results


def read_results(folder: PathLike, *, model: PathLike | None = None) -> Results:
    """Read a replay's folder, or the state folder of a daemon, which may be running.

    With `model`, they are scored anew as by `pjoint rescore`. The folder is never changed.
    """
    if model is None:
        with Snapshot(path_of(folder)) as snapshot:
            return Results(snapshot)
    with _folder(None) as out:
        remarks = rescore(path_of(folder), str(path_of(model)), out)
        with Snapshot(out) as snapshot:
            results, said = Results(snapshot), summary(snapshot)
    warn([*remarks, *said.warnings])
    return results


@contextmanager
def _folder(out: PathLike | None) -> Iterator[Path]:
    if out is None:
        with TemporaryDirectory(prefix="pjoint-") as scratch:
            yield Path(scratch)
    else:
        yield path_of(out)
