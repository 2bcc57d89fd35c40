"""The downloads of `follow-up --fetch`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pjoint.analysis.question import Question
from pjoint.archive.client import Archive
from pjoint.archive.fetch import archived
from pjoint.archive.stages import fetch_stage
from pjoint.errors import Failure
from pjoint.state.journal import locked


@dataclass(frozen=True, slots=True)
class StagedFetch:
    """A failure is kept for later, since the files that did come may still give an answer."""

    question: Question
    archive: Archive
    out: Path
    rates: tuple[str, ...]  # by default, all that the seed is paired with
    say: Callable[[str], None]
    failures: list[Failure] = field(default_factory=list)

    def __call__(self, stage: Literal["window", "background"], needed: tuple[str, ...]) -> None:
        seed, rules, rates = self.question.seed, self.question.rules, self.rates
        if needed:
            rates = tuple(name for name in archived(rules, rates) if name in needed)
            if not rates:
                return
        with locked(self.out):
            try:
                fetch_stage(stage, seed, rules, self.archive, self.out, self.say, rates)
            except Failure as failure:
                self.failures.append(failure)
