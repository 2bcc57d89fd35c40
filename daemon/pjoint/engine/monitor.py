"""The background monitor: keeps each pairing's tallies and totals up to date."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from pjoint.engine.background import Background, recent_seeds, summarise
from pjoint.engine.tally import Totals, tally, vetoed_shifts
from pjoint.partners.registry import Partners
from pjoint.settings.rules import Pairing, Rules
from pjoint.state.pairs import StoredTally
from pjoint.state.store import Store
from pjoint.values.triggers import StoredTrigger, World
from pjoint_models.model import Model

_WORLDS: tuple[World, ...] = ("real", "injection")


def in_background(seed: StoredTrigger, rules: Rules) -> bool:
    excluded = rules.alerts.excludes(seed.trigger.classification)
    return not (excluded or seed.retracted or seed.world == "test")


class Monitor:
    """Real and simulated seeds have separate backgrounds; test seeds enter neither."""

    def __init__(self, rules: Rules, models: Mapping[str, Model], store: Store, partners: Partners):
        self._rules, self._models, self._store, self._partners = rules, models, store, partners
        self._totals: dict[tuple[Pairing, World], Totals] = defaultdict(Totals)
        self._versions: dict[Pairing, Counter[str]] = defaultdict(Counter)  # of the tallies
        self._summaries: dict[tuple[Pairing, World], Background] = {}
        for pairing in rules.pairings:
            for world in _WORLDS:
                for some in store.pairs.tallies(pairing, world):
                    self._totals[pairing, world] += Totals.of(body for body, _ in some)
                    self._versions[pairing].update(version for _, version in some)
        self.refresh()

    def background(self, pairing: Pairing, world: World | None = None) -> Background:
        """As of the last `refresh`. By default the real one, unless all seeds were simulated."""
        for choice in (world,) if world else _WORLDS:
            if summary := self._summaries.get((pairing, choice)):
                return summary
        return Background()

    def refresh(self) -> None:
        self._summaries = {
            (pairing, world): self._summarise(pairing, world)
            for (pairing, world), totals in self._totals.items()
            if totals.seeds
        }

    def recount(self, limit: int) -> bool:
        """Tally some of the pairs that have changed, and say whether there may be more."""
        stale = self._store.pairs.stale(limit)
        for serial, partner, old in stale:
            seed, new = self._store.triggers.get(serial), StoredTally()
            for pairing in self._rules.pairings_of(seed.trigger.stream):
                if pairing.partner == partner:
                    new = self._tally(pairing, seed)
                    self._replace(pairing, seed.world, old, new)
            self._store.pairs.save_tally(serial, partner, new)
        return len(stale) == limit

    def adopt_models(self) -> None:
        """Have every seed tallied again that was counted under another model than today's."""
        for pairing in self._rules.pairings:
            if self._is_mixed(pairing):
                self._store.pairs.mark_other_models_stale(pairing, self._version(pairing))

    def _tally(self, pairing: Pairing, seed: StoredTrigger) -> StoredTally:
        if not in_background(seed, self._rules):
            return StoredTally()
        pair = self._store.pairs.of(seed.serial).get(pairing.partner)
        shifts = vetoed_shifts(self._store, seed, pairing.partner)
        counts = tally(seed, pair, shifts, self._models.get(pairing.name))
        # An empty tally is kept if a model of the other statistic might fill it.
        if counts.any() or shifts.has_snr.any():
            return StoredTally(counts.tobytes(), self._version(pairing))
        return StoredTally()

    def _replace(self, pairing: Pairing, world: World, old: StoredTally, new: StoredTally) -> None:
        if old.counts:
            self._totals[pairing, world] -= Totals.of([old.counts])
            self._versions[pairing][old.model_version or ""] -= 1
        if new.counts:
            self._totals[pairing, world] += Totals.of([new.counts])
            self._versions[pairing][new.model_version or ""] += 1

    def _version(self, pairing: Pairing) -> str:
        model = self._models.get(pairing.name)
        return model.version if model else ""

    def _is_mixed(self, pairing: Pairing) -> bool:
        return bool(set(+self._versions[pairing]) - {self._version(pairing)})

    def _summarise(self, pairing: Pairing, world: World) -> Background:
        totals, recent = self._totals[pairing, world], None
        # Counts made under two models say nothing about either, and may be of two statistics.
        is_mixed = self._is_mixed(pairing)
        if totals.seeds >= (count := recent_seeds(self._rules.shifts)) and not is_mixed:
            recent = Totals.of(self._store.pairs.latest_tallies(pairing, world, count))
        model = None if is_mixed else self._models.get(pairing.name)
        return summarise(totals, recent, self._live_s(pairing, world), model, world != "real")

    def _live_s(self, pairing: Pairing, world: World) -> float:
        """The partner's live time from the first seed to the last."""
        span_s = self._store.triggers.span_s(pairing.seed, world) or (0.0, 0.0)
        return self._partners[pairing].live_s(world, *span_s)
