"""Another model for a run: before it, or after it, when the rates are gone."""

from collections import Counter
from collections.abc import Iterator
from math import isnan
from pathlib import Path

from msgspec import structs

from pjoint.analysis.replay import new_results
from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.core import Engine
from pjoint.engine.models import model_of
from pjoint.errors import UsageError
from pjoint.settings import PAPER
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.store import Store
from pjoint.statistics.registry import column_of
from pjoint.terminal import counted
from pjoint.values.counts import UNCOUNTABLE
from pjoint.values.pairs import Pair, Score
from pjoint.values.provenance import RunProvenance
from pjoint.values.triggers import StoredTrigger
from pjoint_handlers.timescale import clock_s
from pjoint_models import store as model_store
from pjoint_models.model import Model


def with_model(rules: Rules, source: str) -> Rules:
    """`source` is a file, or `paper`. The model says which pairing it is for."""
    chosen, _ = _pairing_with(rules, source)
    return structs.replace(
        rules, pairings=tuple(chosen if p.name == chosen.name else p for p in rules.pairings)
    )


def rescore(folder: Path, source: str, out: Path) -> list[str]:
    """Write what a replay with this model would have. Gives warnings of where it may not be so."""
    with Snapshot(folder) as earlier:
        pairing, model = _pairing_with(earlier.rules, source)
        rules, models = with_model(earlier.rules, source), earlier.models | {pairing.name: model}
        with new_results(out, rules, models, earlier.skips_empty_shifts) as journal:
            earlier.copy_findings(journal)
            made, remark = earlier.provenance, f"Scored anew from {folder} by {model.version}."
            journal.save_fact("provenance", RunProvenance.now(made.files, (*made.remarks, remark)))
            store = journal.store()
            kept = _forget_scores(store, pairing, model)
            engine = Engine(rules, models, store)
            engine.finish()
            engine.publish(clock_s())
            uncounted = [
                seed.trigger.id for seed, pair in _scored(store, pairing) if _was_not_counted(pair)
            ]
    return list(_warnings(pairing, model, kept, uncounted))


def _pairing_with(rules: Rules, source: str) -> tuple[Pairing, Model]:
    model = model_store.shipped() if source == PAPER else model_store.load(source)
    for pairing in rules.pairings_of(model.seed):
        if pairing.partner == model.partner:
            chosen = structs.replace(pairing, model=source)
            model_of(chosen, rules)  # refuses one of another statistic
            return chosen, model
    raise UsageError(
        f"{source} is for {model.seed}:{model.partner}, and the settings have no such pairing"
    )


def _scored(store: Store, pairing: Pairing) -> Iterator[tuple[StoredTrigger, Pair]]:
    for seed in list(store.triggers.in_time_order()):
        if seed.trigger.stream == pairing.seed:
            pair = store.pairs.of(seed.serial).get(pairing.partner)
            if pair and pair.status == "scored":
                yield seed, pair


def _forget_scores(store: Store, pairing: Pairing, model: Model) -> Counter[str]:
    """Counts the pairs that keep theirs, by the SNR that they lack."""
    column, kept = column_of(model.statistic), Counter[str]()
    for seed, pair in _scored(store, pairing):
        if seed.trigger.snr is None:
            kept["seed_snr"] += 1
        elif isnan(pair.snr(column)):
            kept[column] += 1
        else:
            store.pairs.save(seed.serial, pairing.partner, structs.replace(pair, score=None))
            store.triggers.mark(seed.serial, "judge")
    return kept


def _was_not_counted(pair: Pair) -> bool:
    """Earlier releases did not count a pair that its model passed, and now the rates are gone."""
    score = pair.score or Score()
    return pair.count == UNCOUNTABLE and score.p_joint is not None and not score.passes


def _warnings(
    pairing: Pairing, model: Model, kept: Counter[str], uncounted: list[str]
) -> Iterator[str]:
    for column, number in kept.items():
        yield (
            f"{pairing.name}: {model.version} needs `{column}`, so the earlier score stands for "
            f"{counted(number, 'pair')} without one"
        )
    if uncounted:
        yield (
            f"{pairing.name}: {model.version} turns down {counted(len(uncounted), 'loud pair')} "
            f"(seed {uncounted[0]!r}{', ...' * (len(uncounted) > 1)}) that may yet pass by a rate "
            "counted in the rates; a replay with this model counts it"
        )
