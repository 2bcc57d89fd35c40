"""The follow-up of one interval in rate files, with neither a trigger table nor a journal."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass

from msgspec import structs

from pjoint.analysis.coverage import LACKS, span_text
from pjoint.analysis.inputs import Inputs
from pjoint.partners.registry import open_rates, partners_of
from pjoint.rates.sources import rate_source
from pjoint.settings.rules import Pairing, Rules, Stream
from pjoint.state.store import Store
from pjoint.values.pairs import Pair
from pjoint.values.steps import in_one_go
from pjoint.values.triggers import fold
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import Tense, Trigger
from pjoint_handlers.timescale import to_iso

_NAME = "one-time"
_STREAM = Stream(instrument=_NAME, rate_per_year=1)


@dataclass(frozen=True, slots=True)
class OneTime:
    instrument: str
    time_s: float  # of the interval's centre
    duration_s: float
    pair: Pair


def follow_up(time_s: float, duration_s: float, inputs: Inputs, rules: Rules) -> OneTime:
    """Where nothing can be measured, the error says why."""
    inputs.leave_out_tracks()  # as the releases did, whose callers must get what they got
    pairings = {name: Pairing(seed=_NAME, partner=name) for name in rules.rates}
    rules = structs.replace(rules, streams={_NAME: _STREAM}, pairings=tuple(pairings.values()))
    store = Store.in_memory()
    with closing(store.triggers.db):
        rates = open_rates(rules, store.pages)
        partners = partners_of(rules, store.triggers, rates)
        reach_s = max((partner.reach_s(duration_s) for partner in partners.values()), default=0)
        ends_s: list[float] = []
        near = defaultdict[str, list[Tense]](list)
        for _, block in inputs.blocks():
            ends_s += block.start_s, block.stop_s
            if block.start_s > time_s + reach_s and near:
                break
            if time_s - reach_s <= block.stop_s and block.start_s <= time_s + reach_s:
                rates[name := rate_source(block, rules)].insert(block)
                near[name].append(block.tense)

        nothing = f"no coverage at {to_iso(time_s)}"
        if not ends_s:
            raise InputError(f"{nothing}: none of the files holds rates")
        missed = f"no rates of that time; they span {span_text(min(ends_s), max(ends_s))}"
        if not near:
            raise InputError(f"{nothing}: {missed}")
        if len(near) > 1:
            names = " and ".join(rules.rates[name].instrument for name in near)
            raise InputError(f"both {names} have rates at that time; give the files of one")
        [(name, tenses)] = near.items()
        trigger = Trigger(
            stream=_NAME, id=_NAME, time_s=time_s, duration_s=duration_s, tense=tenses[0]
        )
        seed = fold(0, [trigger], _STREAM)
        measured = in_one_go(partners[pairings[name]].on_time(seed, settled=True))
    assert measured  # since it has settled
    if (pair := measured.found).status != "scored":
        raise InputError(f"{nothing}: {LACKS[pair.lack or 'too_few_rates']}")
    return OneTime(rules.rates[name].instrument, time_s, duration_s, pair)
