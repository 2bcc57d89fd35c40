"""Keeps the daemon's models in step with those promoted in its state folder."""

from pathlib import Path

from pjoint.engine.models import model_of
from pjoint.logs import log
from pjoint.service.metrics import Metrics
from pjoint.settings.rules import Rules
from pjoint_models.errors import ModelError
from pjoint_models.model import Model
from pjoint_models.versions import Versions


class Reloader:
    def __init__(
        self, state: Path, rules: Rules, models: dict[str, Model], metrics: Metrics
    ) -> None:
        """`models` stay in use wherever what should replace them is unfit."""
        self.models = models
        self._versions, self._rules, self._metrics = Versions(state / "models"), rules, metrics
        self._stamp: bytes | None = None

    def reload(self) -> bool:
        """Whether there was a promotion or a rollback to look at."""
        stamp, self._stamp = self._stamp, self._versions.stamp()
        if stamp == self._stamp:
            return False
        models = {}
        for pairing in self._rules.pairings:
            model = old = self.models.get(pairing.name)
            try:
                model = model_of(pairing, self._rules, self._versions)
            except ModelError as error:
                log.error("model_refused", pairing=pairing.name, reason=str(error))
                self._metrics.models_refused.inc()
            if model:
                models[pairing.name] = model
                if stamp is None or not old or old.version != model.version:
                    log.info("model_in_use", pairing=pairing.name, version=model.version)
        self.models = models
        return True
