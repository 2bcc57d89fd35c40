"""The false-alarm rate of an alert, allowing for every way in which its seed could have alerted."""

from collections.abc import Mapping, Sequence

from pjoint.settings.rules import Rules
from pjoint.values.pairs import Evidence
from pjoint.values.rounding import HIGHEST_P_JOINT, up
from pjoint_models.model import Model


def event_far_hz(
    far_hz: float,
    stream: str,
    evidence: Sequence[Evidence],
    rules: Rules,
    models: Mapping[str, Model],
) -> float:
    """`far_hz` times the number of ways, since each gives false alerts as good at that rate.

    Every partner is a way, even one that happened not to be observing. That errs high, but needs
    no guess at who was. Rates with a model are two ways, since a pair passes by its chance or by
    its p_joint. The second counts only if the model ever claims so low a rate.
    """
    pairings = rules.pairings_of(stream)
    # The evidence may hold a partner whose pairing has since been removed.
    ways = len({pairing.partner for pairing in pairings} | {each.partner for each in evidence})
    for pairing in pairings:
        model = models.get(pairing.name)
        if model and pairing.partner in rules.rates and not rules.alerts.model_only:
            lowest_hz, _ = model.far(HIGHEST_P_JOINT) or (0.0, False)
            if far_hz >= lowest_hz:
                ways += 1
    return far_hz if ways == 1 else up(ways * far_hz, 4)
