"""One seed through the engine of `replay`: first on its own minutes, and then with its background.

Each answer has an engine of its own. So the last is what a replay of the same files gives,
whatever came before it.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from math import ceil, floor, inf
from pathlib import Path
from typing import Literal

from msgspec import structs

from pjoint.analysis import replay
from pjoint.analysis.answer import Answer
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.question import BARE, Question
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.engine.results import composed
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.rates.track import PREDICTION_REACH_H
from pjoint.state.store import Store
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.result import Result
from pjoint_handlers.tables.table import Table
from pjoint_handlers.timescale import clock_s

# Gets the files of a stage, for these rates or else for all that the seed is paired with.
Fetch = Callable[[Literal["window", "background"], tuple[str, ...]], None]

_FAR_S = max(SAMPLING_REACH_S, 3600 * (PREDICTION_REACH_H + 2))  # of background, and of an orbit
_SPARE_S = 60.0  # for a header's rounding, and for the coarsest bins


@dataclass(frozen=True, slots=True)
class Inquiry:
    question: Question
    paths: Sequence[Path | Table]
    instrument: str | None = None
    fetch: Fetch | None = None

    def answers(self) -> Iterator[Answer]:
        """The first answer, and then the last, unless no background could change the first."""
        if self.fetch:
            self.fetch("window", ())
        first = self._answer(is_first=True)
        to_count = tuple(w.record.partner for w in first.searched if w.pair.status == "scored")
        lacks_orbit = any(each.record.missing for each in first.witnesses)
        if not (to_count or lacks_orbit):
            yield replace(first, is_first=False)
            return
        yield first
        if self.fetch and to_count:
            self.fetch("background", to_count)
        yield self._answer(is_first=False)

    def last_answer(self) -> Answer:
        """Without a first one, unless that must tell which background is worth fetching."""
        return [*self.answers()][-1] if self.fetch else self._answer(is_first=False)

    def _answer(self, *, is_first: bool) -> Answer:
        asked, rules = self.question, self.question.rules
        seed, trigger = asked.seed, asked.seed.trigger
        inputs = Inputs(
            [*asked.files, *self.paths],
            rules,
            stream=asked.stream,
            instrument=self.instrument,
            tense=asked.tense,
            quiet=True,
            typed=asked.typed,
        )
        store = Store.in_memory()
        with closing(store.triggers.db):
            engine = Engine(rules, configured_models(rules), store)
            in_rates = (p for p in rules.pairings_of(trigger.stream) if p.partner in rules.rates)
            reach_s = max((engine.partners[p].reach_of(seed) for p in in_rates), default=0)
            reach_s += _SPARE_S if is_first else _FAR_S
            span_s = seed.centre_s - reach_s, seed.centre_s + reach_s
            inputs.keep_only(lambda path, start_s: _may_reach(path, start_s, *span_s))
            blocks = _within(inputs.blocks(span_s), *span_s) if is_first else inputs.blocks()
            replay.run(engine, inputs, blocks)

            [stored] = (
                each
                for each in store.triggers.with_id(trigger.id)
                if (each.trigger.stream, each.world) == (trigger.stream, seed.world)
            )
            result = composed(stored, rules, store, clock_s())
            if trigger.stream == BARE:
                result = _without_rates_of_accidents(result)
            answer = Answer.of(stored, result, rules, store)
        remarks = tuple(inputs.summary())
        return replace(answer, is_first=is_first, assumed=asked.assumed, remarks=remarks)


def _may_reach(path: Path, start_s: float, first_s: float, last_s: float) -> bool:
    """Whether a file that starts then may hold anything of a span."""
    return start_s <= last_s and (start_s >= first_s or start_s + _length_s(path) >= first_s)


def _length_s(path: Path) -> float:
    """As its header states it. A file that does not say may be of any length."""
    with suppress(InputError, OSError), fits.opened(path) as file:
        if (length_s := file.primary.number("TSTOP") - file.primary.number("TSTART")) > _SPARE_S:
            return length_s  # a smaller number may be one of days
    return inf


def _within(
    blocks: Iterator[tuple[str, RateBlock]], first_s: float, last_s: float
) -> Iterator[tuple[str, RateBlock]]:
    for origin, block in blocks:
        first = max(floor((first_s - block.start_s) / block.bin_width_s), 0)
        stop = min(ceil((last_s - block.start_s) / block.bin_width_s), len(block.counts))
        if first < stop:
            yield origin, block.cut(first, stop)


def _without_rates_of_accidents(result: Result) -> Result:
    """Those of a bare time rest on a number of seeds a year that nobody knows."""
    partners = [structs.replace(each, far=None) for each in result.partners]
    return structs.replace(result, partners=partners, seed_weight=None)
