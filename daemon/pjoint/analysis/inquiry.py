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
from pjoint.analysis.answer import Answer, Witness
from pjoint.analysis.inputs import Inputs
from pjoint.analysis.question import BARE, Question
from pjoint.analysis.stretch import stretch_of
from pjoint.engine.core import Engine
from pjoint.engine.models import configured_models
from pjoint.engine.results import composed
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.rates.track import PREDICTION_REACH_H
from pjoint.state.store import Store
from pjoint_handlers.errors import InputError
from pjoint_handlers.formats import fits
from pjoint_handlers.light_curves.rate_files import RateFile, RateFiles
from pjoint_handlers.messages import RateBlock
from pjoint_handlers.result import Result
from pjoint_handlers.tables.table import Table
from pjoint_handlers.timescale import clock_s

# Gets the files of a stage, for these rates or else for all that the seed is paired with.
Fetch = Callable[[Literal["window", "background"], tuple[str, ...]], None]

_FAR_S = max(SAMPLING_REACH_S, 3600 * (PREDICTION_REACH_H + 2))  # of background, and of an orbit
_SPARE_S = 60.0  # for a header's rounding, and for the coarsest bins
_LONGEST_FILE_S = 86400.0  # as the archive's daily files are

_OF_A_BARE_CHANCE = (
    "A bare time has a chance but no false-alarm rate, since nobody knows how many such times are "
    "tried. The chance holds only if the time was chosen without a look at these rates."
)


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
            extent = _Extent(inputs.rate_files)
            inputs.keep_only(lambda path, start_s: _may_reach(path, start_s, *span_s))
            blocks = extent.watching(inputs.blocks(span_s) if is_first else inputs.blocks())
            replay.run(engine, inputs, _within(blocks, *span_s) if is_first else blocks)

            [stored] = (
                each
                for each in store.triggers.with_id(trigger.id)
                if (each.trigger.stream, each.world) == (trigger.stream, seed.world)
            )
            result = composed(stored, rules, store, clock_s())
            if trigger.stream == BARE:
                result = _without_rates_of_accidents(result)
            answer = Answer.of(stored, result, rules, store)
            witnesses = tuple(_with_stretch(each, answer, engine) for each in answer.witnesses)
        has_rates = any(
            each.pair.excerpt or each.pair.lack in ("dead_time", "too_few_rates")
            for each in witnesses
        )
        has_chance = any(each.record.chance and not each.lacks_others for each in witnesses)
        return replace(
            _with_origin_of_position(answer, asked),
            witnesses=witnesses,
            is_first=is_first,
            assumed=(_OF_A_BARE_CHANCE,) * (trigger.stream == BARE and has_chance) + asked.assumed,
            remarks=tuple(inputs.summary()),
            rates_span_s=None if has_rates else extent.span_s(),
        )


@dataclass(slots=True)
class _Extent:
    """From when to when the given rates run, those that are too far away to be read included."""

    files: RateFiles
    first_s: float = inf
    last_s: float = -inf

    def watching(self, blocks: Iterator[tuple[str, RateBlock]]) -> Iterator[tuple[str, RateBlock]]:
        """Saved messages state their times only as they are read."""
        for origin, block in blocks:
            self.first_s = min(self.first_s, block.start_s)
            self.last_s = max(self.last_s, block.stop_s)
            yield origin, block

    def span_s(self) -> tuple[float, float] | None:
        """Of an archive's many files, only the latest are opened."""
        starts_s = [each.start_s for each in self.files]
        latest = (each for each in self.files if each.start_s > starts_s[-1] - _LONGEST_FILE_S)
        first_s, last_s = min([self.first_s, *starts_s]), max([self.last_s, *map(_stop_s, latest)])
        return (first_s, last_s) if first_s <= last_s else None


def _stop_s(file: RateFile) -> float:
    if (length_s := _length_s(file.path)) < inf:
        return file.start_s + length_s
    with suppress(InputError, OSError):
        return max((block.stop_s for block in file.read()), default=file.start_s)
    return file.start_s


def _with_stretch(witness: Witness, answer: Answer, engine: Engine) -> Witness:
    if not (witness in answer.searched and (pairing := answer.pairing(witness))):
        return witness
    rates = engine.rates[pairing.partner]
    return witness._replace(stretch=stretch_of(answer.seed, pairing, witness.pair, rates))


def _with_origin_of_position(answer: Answer, asked: Question) -> Answer:
    """A later notice or a map among the data may have replaced the one that was asked about."""
    if (used := answer.seed.trigger.position) is None:
        return answer
    if any(each.position == used for each in asked.typed):
        return replace(answer, is_position_given=True)
    notices = (each for each in asked.filed if used.sky_map and each.position == used)
    return replace(answer, mapped_by=next(notices, None))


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
