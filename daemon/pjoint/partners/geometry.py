"""Where a seed lay for the spacecraft whose rates are searched: its view, and its plan's aim."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from pjoint.instruments.pointing import Pointing
from pjoint.instruments.visibility import may_be_visible, visible_share
from pjoint.rates.rings import Rates
from pjoint.settings.rules import Pairing, Rules
from pjoint.sky.spread import Spread, ra_dec_deg, spread_of
from pjoint.statistics.coherent.aim import STEADY_S, SeedAim
from pjoint.statistics.coherent.beam import Beam, Filters
from pjoint.statistics.plan import Plan
from pjoint.values.findings import Visibility
from pjoint.values.triggers import StoredTrigger

# A seed is hidden if less than this share of its position can have been visible. So that is the
# most of true counterparts that the rule can cost.
HIDDEN_BELOW = 0.001


@dataclass(frozen=True, slots=True)
class Geometry:
    seed: StoredTrigger
    pairing: Pairing
    rules: Rules
    rates: Rates

    @property
    def prior(self) -> Spread:
        trigger = self.seed.trigger
        return spread_of(trigger.position, self.rules.streams[trigger.stream].systematic_deg)

    def pointing(self, offset_s: float) -> Pointing | None:
        """At so many seconds after the seed's centre."""
        return self.rates.pointing(self.seed.world, self.seed.centre_s + offset_s)

    def plan(self) -> Plan:
        """The seed's, with an aim for each scan in which the attitude is known."""
        plan = Plan.of(self.seed, self.pairing)
        if not self.rates.source.responses:
            return plan
        return replace(self._aimed(plan), wide=plan.wide and self._aimed(plan.wide))

    def view(self) -> Visibility | None:
        """None without an orbit."""
        if (pointing := self.pointing(self.seed.trigger.time_s - self.seed.centre_s)) is None:
            return None
        ra_deg, dec_deg = ra_dec_deg(pointing.earth)
        return Visibility(
            visible_share=round(min(visible_share(self.prior, pointing), 1.0), 3),
            is_hidden=self._is_hidden(pointing) and self._stays_hidden(),
            is_predicted=pointing.is_predicted,
            in_anomaly=pointing.in_anomaly,
            earth_ra_deg=round(ra_deg, 2),
            earth_dec_deg=round(dec_deg, 2),
            earth_radius_deg=round(pointing.earth_radius_deg, 2),
        )

    def _aimed(self, plan: Plan) -> Plan:
        step_s, offsets_s = SeedAim.offsets_s(plan.centres_s)
        pointings = {number: self.pointing(offset_s) for number, offset_s in offsets_s.items()}
        if all(each is None or each.is_predicted for each in pointings.values()):
            return plan
        if (filters := Filters.of(self.rates.source)) is None:
            return plan
        beams = {number: Beam.of(self.prior, each, filters) for number, each in pointings.items()}
        return replace(plan, aim=SeedAim.of(step_s, beams))

    def _is_hidden(self, pointing: Pointing | None) -> bool:
        directions, weights = self.prior
        return bool(pointing and weights[may_be_visible(directions, pointing)].sum() < HIDDEN_BELOW)

    def _stays_hidden(self) -> bool:
        """The Earth moves by 4° a minute, so a seed may rise or set within a long scan."""
        plan = Plan.of(self.seed, self.pairing)
        ends_s = [*plan.centres_s, *(plan.wide.centres_s if plan.wide else ())]
        first_s, last_s = min(ends_s), max(ends_s)
        offsets_s = np.linspace(first_s, last_s, 1 + ceil((last_s - first_s) / STEADY_S))
        return all(self._is_hidden(self.pointing(offset_s)) for offset_s in offsets_s.tolist())
