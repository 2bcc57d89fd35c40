"""From triggers to the times at which their follow-ups look in each instrument's rates."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from pjoint.analysis.inputs import Inputs
from pjoint.errors import UsageError
from pjoint.partners.registry import open_rates, partners_of
from pjoint.rates.rings import SAMPLING_REACH_S
from pjoint.settings.rules import Rules
from pjoint.state.store import Store
from pjoint.values.triggers import StoredTrigger, fold, world_of
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import Trigger


@dataclass(frozen=True, slots=True, order=True)
class Need:
    """A seed's or a day's, in one instrument's rates. Distances are to each side of its centre."""

    centre_s: float
    window_s: float  # of its follow-up and shifts
    reach_s: float  # with the background that its false-alarm rate is counted in


def seeds_of(inputs: Inputs, rules: Rules) -> list[StoredTrigger]:
    """The triggers, each with its revisions folded in."""
    revisions = defaultdict[tuple[str, str, str], list[Trigger]](list)
    for trigger in _triggers(inputs):
        if trigger.stream not in rules.streams:
            raise InputError(
                f"trigger {trigger.id}: the settings have no stream {trigger.stream!r}"
            )
        revisions[trigger.stream, trigger.id, world_of(trigger.tense)].append(trigger)
    if not revisions:
        raise UsageError("these files hold no triggers")
    return [fold(0, reports, rules.streams[key[0]]) for key, reports in revisions.items()]


def needs_of(
    seeds: Collection[StoredTrigger], rules: Rules, rates: str, background_s: float | None
) -> list[Need]:
    """In time order, for the seeds that are paired with these rates.

    By default a seed gets all the background that the engine may count in, so that its result is
    the one that the whole archive would give.
    """
    store = Store.in_memory()
    partners = partners_of(rules, store.triggers, open_rates(rules, store.pages))
    needs = []
    for seed in seeds:
        for pairing in rules.pairings_of(seed.trigger.stream):
            if pairing.partner == rates:
                partner = partners[pairing]
                window_s = partner.reach_of(seed, rules.shifts)
                by_model = (
                    pairing.model and rules.alerts.model_only and seed.trigger.snr is not None
                )
                usual_s = 0.0 if by_model else SAMPLING_REACH_S
                counted_s = usual_s if background_s is None else background_s
                reach_s = max(window_s, counted_s + partner.reach_of(seed))
                needs.append(Need(seed.centre_s, window_s, reach_s))
    return sorted(needs)


def _triggers(inputs: Inputs) -> Iterator[Trigger]:
    for file in inputs.notices():
        yield from (report for report in file.notice.reports if isinstance(report, Trigger))
    yield from (report for _, report in inputs.reports() if isinstance(report, Trigger))
