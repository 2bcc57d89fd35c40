"""Carries a follow-up out: looks in the partner, and records what is there."""

from dataclasses import dataclass

from msgspec.structs import replace

from pjoint.engine.verdict import Verdicts
from pjoint.partners.registry import Partners
from pjoint.settings.rules import Rules
from pjoint.state.store import Store
from pjoint.state.tasks import Task
from pjoint.values.pairs import CODE, Pair


@dataclass(frozen=True, slots=True)
class FollowUps:
    rules: Rules
    store: Store
    verdicts: Verdicts
    partners: Partners

    def measure(self, follow_up: Task, settled: bool) -> None:
        """Measure, unless the window is partial and has not `settled`."""
        seed = self.store.triggers.get(follow_up.serial)
        pairings = self.rules.pairings_of(seed.trigger.stream)
        pairing = next((p for p in pairings if p.partner == follow_up.partner), None)
        if pairing is None:  # the settings have changed
            self.store.tasks.close(follow_up)
            return
        partner = self.partners[pairing]
        result = (
            partner.shifted(seed, self.rules.shifts, settled=settled)
            if follow_up.shifted
            else partner.on_time(seed, settled=settled)
        )
        if result is None:
            self.store.tasks.postpone(follow_up)
            return

        if isinstance(found := result.found, Pair):
            known = self.store.pairs.of(seed.serial).get(follow_up.partner)
            self.store.pairs.save(
                seed.serial, follow_up.partner, known.updated(found) if known else found
            )
            self.store.triggers.mark(seed.serial, "judge")
        else:
            self.store.pairs.save_shifts(seed.serial, follow_up.partner, found)
        if result.final:
            self.store.tasks.close(follow_up)
        else:
            self.store.tasks.rest(follow_up)

    def give_up(self, follow_up: Task, unmeasured: bool) -> None:
        """Measure what there is, and call the rest `no_coverage`."""
        if unmeasured:
            self.measure(follow_up, settled=True)
        if follow_up.shifted:
            shifts = self.store.pairs.shifts(follow_up.serial, follow_up.partner)
            shifts["status"][shifts["status"] == CODE["waiting"]] = CODE["no_coverage"]
            self.store.pairs.save_shifts(follow_up.serial, follow_up.partner, shifts)
            return
        pair = self.store.pairs.of(follow_up.serial).get(follow_up.partner)
        if pair and pair.status == "waiting":
            self.store.pairs.save(
                follow_up.serial, follow_up.partner, replace(pair, status="no_coverage")
            )
        elif not unmeasured:
            return
        # Now, while the rates are still there to be sampled.
        self.verdicts.judge(self.store.triggers.get(follow_up.serial))
