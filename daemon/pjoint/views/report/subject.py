"""What a report is about: all that a model file or a folder of results says of each pairing."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from pjoint.analysis.snapshot import Snapshot
from pjoint.engine.background import Background
from pjoint.settings.rules import Pairing
from pjoint.statistics.registry import column_of
from pjoint.terminal import counted, progress
from pjoint.values.rounding import published_p_joint
from pjoint.values.status import Status
from pjoint.values.triggers import StoredTrigger
from pjoint.views.model_tables import blind_spot
from pjoint.views.report import words
from pjoint.views.report.cards import Card, Cards
from pjoint.views.report.limited import Limited, limited
from pjoint.views.report.origin import Origin, origin
from pjoint.views.report.panels import ShiftedScores
from pjoint_handlers.timescale import to_iso
from pjoint_models import published
from pjoint_models.alpha import Alpha
from pjoint_models.diagnostics import Diagnostics, Histograms
from pjoint_models.errors import ModelError
from pjoint_models.model import Model
from pjoint_models.paper import HistogramRatio
from pjoint_models.sample import Sample
from pjoint_models.study import Options, diagnose

BOOTSTRAPS = 200  # an error is then good to 5%


@dataclass(frozen=True, slots=True, kw_only=True)
class Chapter:
    """One pairing. Whatever its source does not hold is None."""

    name: str
    title: str
    seed: str  # as a person would call it
    partner: str
    simulated: bool
    model: Model | None
    column: str = "partner_snr"  # the partner's SNR in the model, the sample and the histograms
    histograms: Histograms | None = None
    diagnostics: Diagnostics | None = None
    why_no_diagnostics: str | None = None
    sample: Sample | None = None
    background: Background | None = None
    statuses: Counter[Status] = field(default_factory=Counter)  # of the on-time follow-ups
    notes: tuple[str, ...] = ()  # what is missing, and why

    @property
    def is_the_papers(self) -> bool:
        return (self.name, self.column) == (f"{published.SEED}:{published.PARTNER}", "partner_snr")

    @property
    def partner_axis(self) -> str:
        return f"{self.partner} search" if self.column == "search_snr" else self.partner


@dataclass(frozen=True, slots=True, kw_only=True)
class Overview:
    """What a folder of results has, and a model has not."""

    headline: str
    seeds: str
    events: list[Card]  # best first
    need_background: list[Card]
    near_misses: list[Card]
    limited: Limited | None
    retracted: list[Card]
    idle_pairings: list[str]
    origin: Origin


@dataclass(frozen=True, slots=True)
class Subject:
    title: str
    chapters: list[Chapter]
    unreal: str | None = None  # a warning, if any of it is simulated
    found: Overview | None = None


def of_model(model: Model) -> Subject:
    found = model.contents.diagnostics
    absent = (
        "This model holds no sample, so it has no SNR plane, histograms, contamination curve or "
        "kernel test. A fitted model has the last three, and a replay has all four."
    )
    chapter = Chapter(
        name=f"{model.seed}:{model.partner}",
        title=f"{model.seed} with {model.partner}",
        seed=model.seed,
        partner=model.partner,
        simulated=model.simulated,
        model=model,
        column=column_of(model.statistic),
        histograms=found.histograms if found else None,
        diagnostics=found,
        notes=tuple(filter(None, [blind_spot(model), None if found else absent])),
    )
    unreal = "This model was fitted to SIMULATED pairs." if model.simulated else None
    return Subject(f"Model {model.version}", [chapter], unreal)


def of_results(snapshot: Snapshot, title: str) -> Subject:
    statuses: dict[str, Counter[Status]] = defaultdict(Counter)
    seeds = unreal_seeds = 0
    ends: list[StoredTrigger] = []
    for seed in progress(snapshot.seeds(), "Reading seeds"):
        seeds += 1
        ends[1:] = [seed]
        unreal_seeds += seed.world != "real"
        for partner, pair in snapshot.store.pairs.of(seed.serial).items():
            statuses[f"{seed.trigger.stream}:{partner}"][pair.status] += 1

    chapters, idle = [], []
    for pairing in snapshot.rules.pairings:
        found = statuses[pairing.name]
        if found.keys() - {"waiting", "no_coverage", "no_partner"}:
            chapters.append(_chapter(snapshot, pairing, found))
        elif found:
            idle.append(_title(snapshot, pairing))

    unreal = None
    if unreal_seeds:
        share = "All" if unreal_seeds == seeds else f"{unreal_seeds:,} of the {seeds:,}"
        unreal = f"{share} seeds here are SIMULATED or tests: they are not real events."
    cards = Cards(snapshot, _shifted_p_joint(chapters))
    events, need_background = cards.events(), cards.needing_background()
    all_found = Overview(
        headline=_headline(events) + _of_loud_seeds(len(need_background)),
        need_background=need_background,
        seeds=_seeds(snapshot, seeds, ends),
        events=events,
        near_misses=cards.near_misses(),
        limited=limited(snapshot, cards),
        retracted=list(cards.retracted()),
        idle_pairings=idle,
        origin=origin(snapshot),
    )
    return Subject(title, chapters, unreal, all_found)


def _headline(events: list[Card]) -> str:
    if not events:
        return "No event passed the threshold."
    significant = sum(card.standing == "significant" for card in events)
    if len(events) == 1:
        return f"One event, which is {'not ' * (not significant)}significant."
    return f"{len(events):,} events, {significant:,} of them significant."


def _of_loud_seeds(count: int) -> str:
    verb = "needs" if count == 1 else "need"
    return f" {counted(count, 'loud seed')} {verb} more background." if count else ""


def _seeds(snapshot: Snapshot, count: int, ends: list[StoredTrigger]) -> str:
    if not ends:
        return "There are no seeds."
    times = (words.utc(to_iso(seed.trigger.time_s))[:16] for seed in ends)
    outcomes = snapshot.store.triggers.outcomes()
    parts = ", ".join(
        f"{outcomes[o]:,} {text}" for o, text in words.OUTCOMES.items() if o in outcomes
    )
    span = " to ".join(dict.fromkeys(times))
    return f"{counted(count, 'seed')}, {span} UTC: {parts or 'none judged yet'}."


def _shifted_p_joint(chapters: list[Chapter]) -> ShiftedScores:
    return {
        (c.name, "injection" if c.simulated else "real", c.model.version): np.sort(
            published_p_joint(c.model.p_joint(s.seed_snr[s.shifted], s.partner_snr[s.shifted]))
        )
        for c in chapters
        if c.model and (s := c.sample)
    }


def _title(snapshot: Snapshot, pairing: Pairing) -> str:
    return " with ".join(words.source(n, snapshot.rules) for n in (pairing.seed, pairing.partner))


def _chapter(snapshot: Snapshot, pairing: Pairing, statuses: Counter[Status]) -> Chapter:
    model, background = snapshot.models.get(pairing.name), snapshot.background(pairing)
    # Without a model, `search_snr` ranks the pairs that have it.
    column = column_of(model.statistic) if model else "search_snr"
    pairs = snapshot.sample(pairing.seed, pairing.partner, column)
    if not (model or len(pairs.seed_snr)):
        pairs = snapshot.sample(pairing.seed, pairing.partner, column := "partner_snr")
    sample = Sample.of(pairs.seed_index, pairs.seed_snr, pairs.partner_snr, pairs.shift_s != 0)
    histograms = diagnostics = why_not = None
    notes = []
    if model and (amiss := blind_spot(model, snapshot.rules.alerts.p_joint)):
        notes.append(amiss)
    if model is None:
        notes.append("This pairing has no model, so its alerts go by false-alarm rate alone.")
    elif sample.seeds:
        alpha = Alpha(sample, model.contents.alpha_region)
        histograms = HistogramRatio(sample, model.contents.limits, alpha).histograms()
        try:
            options = Options(BOOTSTRAPS, progress=progress)
            live_s = pairs.live_share * background.live_s
            diagnostics = diagnose(sample, model, live_s or None, options)
        except ModelError as error:
            why_not = str(error)
    sources = snapshot.rules.streams | snapshot.rules.rates
    return Chapter(
        name=pairing.name,
        title=_title(snapshot, pairing),
        seed=sources[pairing.seed].instrument,
        partner=sources[pairing.partner].instrument,
        simulated=background.simulated,
        model=model,
        column=column,
        histograms=histograms,
        diagnostics=diagnostics,
        why_no_diagnostics=why_not,
        sample=sample if sample.seeds else None,
        background=background,
        statuses=statuses,
        notes=tuple(notes),
    )
