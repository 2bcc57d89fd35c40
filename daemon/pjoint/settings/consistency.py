"""What must hold between settings, each of which is valid by itself."""

from pjoint.errors import UsageError
from pjoint.settings.file import Settings
from pjoint.settings.rules import Pairing
from pjoint.settings.shape import nearest
from pjoint_handlers.notices import HEARTBEAT_TOPIC, TOPICS, fermi_json

MAX_PAIRINGS = 1000


def check_consistency(settings: Settings) -> None:
    if both := settings.streams.keys() & settings.rates.keys():
        raise UsageError(f"`{min(both)}` names both a stream and rates")
    if not settings.pairings:
        raise UsageError("there are no pairings")
    if len(settings.pairings) > MAX_PAIRINGS:
        raise UsageError(f"there are more than {MAX_PAIRINGS:,} pairings")
    for pairing in settings.pairings:
        _check_pairing(pairing, settings)
    _check_rates(settings)
    _check_topics(settings)


def _check_pairing(pairing: Pairing, settings: Settings) -> None:
    sources = settings.streams | settings.rates
    for role, valid in (("seed", settings.streams), ("partner", sources)):
        if (name := getattr(pairing, role)) not in valid:
            raise UsageError(f"there is no {role} `{name}`; did you mean `{nearest(name, valid)}`?")
    if sources[pairing.seed].instrument == sources[pairing.partner].instrument:
        raise UsageError(f"{pairing.name} pairs an instrument with itself, which is no evidence")
    for name, scan_s in (("scan_s", pairing.scan_s), ("wide_scan_s", pairing.wide_scan_s)):
        if scan_s and pairing.partner not in settings.rates:
            raise UsageError(f"{pairing.name} has a `{name}`, but only rates can be scanned")
        if scan_s and scan_s[0] > scan_s[1]:
            raise UsageError(f"the `{name}` of {pairing.name} ends before it starts")
    if pairing.window_s and pairing.partner in settings.rates:
        raise UsageError(f"{pairing.name} has a `window_s`, but rates take a `scan_s`")
    if pairing.window_s and pairing.window_s[0] >= pairing.window_s[1]:
        raise UsageError(f"the `window_s` of {pairing.name} must end after it starts")
    if sum(other.name == pairing.name for other in settings.pairings) > 1:
        raise UsageError(f"the pairing {pairing.name} is given twice")


def _check_rates(settings: Settings) -> None:
    for name, rates in settings.rates.items():
        spectra = rates.burst_spectra
        if len({len(spectrum) for spectrum in spectra}) > 1 or not all(map(any, spectra)):
            raise UsageError(f"the `burst_spectra` of {name} must be of one length, and not all 0")
    instruments = [rates.instrument.casefold() for rates in settings.rates.values()]
    if len(set(instruments)) < len(instruments):
        raise UsageError(
            "two rates tables name one instrument; give one of them all its bin widths"
        )


def _check_topics(settings: Settings) -> None:
    topics, others = settings.topics, settings.topics.notices
    own = [topics.triggers, topics.rates, topics.alerts, topics.rejected, topics.heartbeat]
    own += filter(None, [settings.results_topic])
    if len({*own, *others}) < len(own) + len(others):
        raise UsageError("each topic needs a name of its own")
    # Settings from before GBM's JSON had a reader may name its topic, and still choose its stream.
    taken = {*own, *({*TOPICS} - {*fermi_json.TOPICS}), HEARTBEAT_TOPIC}
    for topic, stream, _ in settings.unified_topics:
        if topic in taken:
            raise UsageError(f"`streams.{stream}.topic`: pjoint already has a use for {topic}")
        taken.add(topic)
