"""Carries a task out: has the partner measured or counted, and records what was found."""

from dataclasses import dataclass

from msgspec.structs import replace

from pjoint.engine.agenda import Agenda, Progress
from pjoint.engine.verdict import Verdicts
from pjoint.partners.registry import Partners
from pjoint.settings.rules import Pairing, Rules
from pjoint.significance.registry import Rankers
from pjoint.state.store import Store
from pjoint.state.tasks import Task
from pjoint.values.status import CODE
from pjoint.values.steps import Steps
from pjoint.values.triggers import StoredTrigger


@dataclass(frozen=True, slots=True)
class FollowUps:
    rules: Rules
    store: Store
    agenda: Agenda
    verdicts: Verdicts
    partners: Partners
    rankers: Rankers

    def carry_out(self, task: Task, settled: bool) -> Steps[Progress]:
        """Data with a gap are measured only if they have `settled`."""
        seed = self.store.triggers.get(task.serial)
        if (pairing := self.rules.pairing(seed.trigger.stream, task.partner)) is None:
            self.store.triggers.mark(seed.serial, "judge")  # it may have been waiting for this
            return "final"
        if task.kind == "on_time":
            return (yield from self._on_time(seed, pairing, settled))
        if task.kind == "count":
            return (yield from self._count(seed, pairing))
        return (yield from self._shifts(seed, pairing, settled))

    def give_up(self, task: Task, has_unmeasured_data: bool) -> Steps[Progress]:
        """Measure what there is, and call the rest `no_coverage`."""
        if has_unmeasured_data:
            yield from self.carry_out(task, settled=True)
        pairs = self.store.pairs
        if task.kind == "shifts":
            shifts = pairs.shifts(task.serial, task.partner)
            shifts.put("status", shifts["status"] == CODE["waiting"], CODE["no_coverage"])
            pairs.save_shifts(task.serial, task.partner, shifts)
            return "final"
        pair = pairs.of(task.serial).get(task.partner)
        if pair and pair.status == "waiting":
            pairs.save(task.serial, task.partner, replace(pair, status="no_coverage"))
        elif not has_unmeasured_data:
            return "final"
        # Now, so that a count that the verdict asks for finds the rates still there.
        self.verdicts.judge(self.store.triggers.get(task.serial))
        return "final"

    def _on_time(self, seed: StoredTrigger, pairing: Pairing, settled: bool) -> Steps[Progress]:
        measured = yield from self.partners[pairing].on_time(seed, settled=settled)
        if measured is None:
            return "postponed"
        known = self.store.pairs.of(seed.serial).get(pairing.partner)
        pair = known.updated(measured.found) if known else measured.found
        if known and known.excerpts and pair is measured.found:  # that count was of another SNR
            self.agenda.close(Task(seed.serial, pairing.partner, "count"))
        self.store.pairs.save(seed.serial, pairing.partner, pair)
        self.store.triggers.mark(seed.serial, "judge")
        return "final" if measured.final else "partial"

    def _count(self, seed: StoredTrigger, pairing: Pairing) -> Steps[Progress]:
        pair = self.store.pairs.of(seed.serial)[pairing.partner]
        counts = yield from self.rankers[pairing].count(seed, pair)
        is_final = all(count.enough for count in counts.values())
        pair = self.store.pairs.of(seed.serial)[pairing.partner]  # it may have been judged since
        for name, earlier in pair.counts.items():
            if name not in counts or counts[name].knows_less_than(earlier):
                counts[name] = earlier  # rates have been deleted since
        self.store.pairs.save(
            seed.serial, pairing.partner, replace(pair, counts=counts, score=None)
        )
        self.store.triggers.mark(seed.serial, "judge")
        return "final" if is_final else "partial"

    def _shifts(self, seed: StoredTrigger, pairing: Pairing, settled: bool) -> Steps[Progress]:
        partner = self.partners[pairing]
        measured = yield from partner.shifted(seed, self.rules.shifts, settled=settled)
        if measured is None:
            return "postponed"
        self.store.pairs.save_shifts(seed.serial, pairing.partner, measured.found)
        return "final" if measured.final else "partial"
