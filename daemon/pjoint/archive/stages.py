"""One seed's files in two stages, so that a first answer need not wait for days of background."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from msgspec import structs

from pjoint.archive.client import Archive
from pjoint.archive.fetch import Request, fetch
from pjoint.settings.rules import Rules
from pjoint.values.triggers import StoredTrigger


def fetch_stage(
    stage: Literal["window", "background"],
    seed: StoredTrigger,
    rules: Rules,
    archive: Archive,
    out: Path,
    say: Callable[[str], None],
    rates: tuple[str, ...] = (),
) -> int:
    """Fetch into `out`, which then serves `replay`. Gives the number of files that are new there.

    The `window` is what the seed's own follow-up reads: for GBM, the CTIME and position history
    of its day, or its hour's photons while that CTIME has yet to appear. The `background` is all
    else that `pjoint fetch` would get for it. `rates` are by default those that it is paired with.

    Raises Failure if any file could not be had, but only after fetching all the others.
    """
    if stage == "background":
        return fetch([seed], rules, archive, Request(out, rates), say)
    request = Request(out, rates, background_s=0, tte="for_lack_of_ctime")
    return fetch([seed], structs.replace(rules, shifts=0), archive, request, say)
