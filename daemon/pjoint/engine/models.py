"""Which model each pairing uses."""

from pathlib import Path

from pjoint.partners.registry import method_of
from pjoint.settings import PAPER
from pjoint.settings.rules import Pairing, Rules
from pjoint.statistics.registry import column_of
from pjoint_models import store
from pjoint_models.model import Model
from pjoint_models.versions import Versions


def model_of(pairing: Pairing, rules: Rules, versions: Versions | None = None) -> Model | None:
    """The promoted model, or else that of the settings. Raises ModelError for one that is unfit."""
    model = versions.active(pairing.seed, pairing.partner) if versions else None
    if model is None and pairing.model:
        model = store.shipped() if pairing.model == PAPER else store.load(Path(pairing.model))
    if model:
        statistic = method_of(pairing, rules, column_of(model.statistic))
        model.require(pairing.seed, pairing.partner, statistic)
    return model


def configured_models(rules: Rules) -> dict[str, Model]:
    return {p.name: model for p in rules.pairings if (model := model_of(p, rules))}
