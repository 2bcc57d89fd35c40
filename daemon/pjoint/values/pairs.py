"""A pair: one seed, what one partner showed at its time, and how significant that is."""

from math import nan
from typing import NamedTuple

from msgspec import Struct, structs

from pjoint.values.counts import Count
from pjoint.values.findings import (
    CLEAR_SNR,
    NARROW_SCAN,
    PAPER,
    SEARCH,
    WIDE_SCAN,
    Coincidence,
    Emission,
    Excerpt,
    Finding,
    Limits,
    Scan,
    Visibility,
)
from pjoint.values.status import Lack, Status
from pjoint.values.triggers import Traits
from pjoint_handlers.alert import FarMethod, Flag


class Score(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """`significance/scores.py` says how each of these is reached."""

    passes: bool = False
    significant: bool = False
    far_hz: float | None = None  # the lower of the two rates below
    far_is_limit: bool = False
    far_method: FarMethod | None = None

    # By the pair's chance:
    chance: float | None = None
    seeds_per_year: float | None = None
    seed_weight: float | None = None
    rates_needed_h: float | None = None  # in all, if only a lack of rates keeps it from passing

    # By a model:
    p_joint: float | None = None
    model_far_hz: float | None = None
    model_version: str | None = None
    extrapolated: bool = False
    below_model: bool = False  # the seed is fainter than any that the model knows
    turned_down: bool = False  # by the model, though it passes by its chance


class Pair(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """It is stored as JSON, so a new statistic or a new field with a default needs no migration."""

    # What the partner measured:
    status: Status
    measured_for: tuple[float, float]  # the seed's centre and duration at the time
    lack: Lack | None = None
    findings: dict[str, Finding] = {}  # by statistic
    excerpts: dict[str, Excerpt] = {}  # in rates: for the statistic that ranks each scan
    limits: Limits | None = None
    coincidence: Coincidence | None = None  # in a stream of triggers

    # What was made of that:
    view: Visibility | None = None
    counts: dict[str, Count] = {}  # by statistic
    barred_scans: tuple[str, ...] = ()  # whose excess is known to be something else
    ranked_by: str = SEARCH
    score: Score | None = None
    scored_for: Traits | None = None  # the seed's at the time

    @property
    def peak(self) -> Finding | None:
        """The finding by which a pair in rates is ranked."""
        return self.findings.get(self.ranked_by)

    @property
    def scan(self) -> Scan:
        """The one by which it is ranked."""
        return WIDE_SCAN if self.ranked_by in WIDE_SCAN else NARROW_SCAN

    @property
    def contenders(self) -> list[str]:
        """The statistics by which it may be ranked, one for each scan that has a finding.

        The wide scan has more trials and less share, so it can only win by being louder.
        """
        names = NARROW_SCAN.ranking(self.findings), WIDE_SCAN.ranking(self.findings)
        narrow, wide = map(self.findings.get, names)
        is_louder = bool(wide and not (narrow and narrow.snr >= wide.snr))
        return [name for name, contends in zip(names, (narrow, is_louder), strict=True) if contends]

    @property
    def source(self) -> Emission | None:
        """Of its excess, if that is no mere noise: any peak has a best direction and a flux."""
        peak, passes = self.peak, bool(self.score and self.score.passes)
        is_excess = peak and self.status != "hidden" and (passes or peak.snr >= CLEAR_SNR)
        source = peak.source if peak and is_excess else None
        if source and self.status == "scored" and self.barred_scans:
            # The other scan holds something else, which may have had the brightest second.
            return structs.replace(source, peak_photon_flux=None)
        return source

    @property
    def excerpt(self) -> Excerpt | None:
        return self.excerpts.get(self.ranked_by)

    @property
    def count(self) -> Count | None:
        return self.counts.get(self.ranked_by)

    @property
    def partner_snr(self) -> float | None:
        return self.findings[PAPER].snr if PAPER in self.findings else None

    @property
    def search_snr(self) -> float | None:
        found = self.findings.get(self.scan.search)
        return found.snr if found else None

    def snr(self, statistic: str) -> float:
        """The value that counts as evidence: NaN unless the pair is scored and has one."""
        is_evidence = self.status == "scored" and statistic in self.findings
        return self.findings[statistic].snr if is_evidence else nan

    @property
    def needs_background(self) -> bool:
        return bool(self.score and self.score.rates_needed_h)

    @property
    def flags(self) -> list[Flag]:
        score = self.score or Score()
        raised: dict[Flag, bool] = {
            "partial_window": bool(self.excerpt and self.excerpt.partial),
            "extrapolated_score": score.extrapolated,
            "seed_below_model": score.below_model,
            "turned_down_by_model": score.turned_down,
        }
        return [flag for flag in raised if raised[flag]] + list(
            self.peak.flags if self.peak else ()
        )

    def updated(self, new: "Pair") -> "Pair":
        """What holds after a new measurement. One that shows nothing new leaves the score."""
        if new.status == "waiting" and self.excerpt:
            # The rates have been pruned. What they showed holds while the seed is in its boxcar.
            # Its limits do not, since they were for the position that it had then.
            moved_s = abs(new.measured_for[0] - self.measured_for[0])
            if moved_s <= self.excerpt.boxcar_s / 2:
                return structs.replace(self, measured_for=new.measured_for, limits=None)
        new = structs.replace(new, view=self.view)
        judged = "counts", "barred_scans", "ranked_by", "score", "scored_for"
        as_judged = structs.replace(new, **{name: getattr(self, name) for name in judged})
        return self if as_judged == self else new


class Evidence(NamedTuple):
    """A pair under its partner's name. One that has not been scored has a score that fails."""

    partner: str
    pair: Pair
    score: Score
