"""What a reader asks of the list, from the parameters of its address."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from math import isfinite
from typing import NamedTuple, TypeVar, get_args

from pjoint.state.listing import Bookmark, Sieve
from pjoint.values.stages import STAGES
from pjoint.values.triggers import World
from pjoint_handlers.timescale import from_iso

USUAL_ROWS, MOST_ROWS = 50, 200
LONGEST_TEXT = 1000

_NEAR_S = 60.0  # catalogs and missions put one burst's time some seconds apart
_Choice = TypeVar("_Choice", bound=str)


class BadSearch(Exception):
    """Its text names the parameter at fault."""


class ListRequest(NamedTuple):
    text: str
    sieve: Sieve
    before: Bookmark | None
    limit: int


def read_search(parameters: Mapping[str, str]) -> ListRequest:
    text = parameters.get("q", "").strip()
    if len(text) > LONGEST_TEXT:
        raise BadSearch(f"q may have up to {LONGEST_TEXT:,} characters")
    sieve = Sieve(
        stage=_choice(parameters, "stage", STAGES),
        stream=parameters.get("stream") or None,
        world=_choice(parameters, "world", get_args(World)),
    )
    if span_s := _span_s(text):
        sieve = sieve._replace(span_s=span_s)
    else:
        sieve = sieve._replace(words=tuple(text.split()))
    limit = parameters.get("limit") or str(USUAL_ROWS)
    if not (re.fullmatch("[0-9]{1,3}", limit) and 1 <= int(limit) <= MOST_ROWS):
        raise BadSearch(f"limit must be a number from 1 to {MOST_ROWS}")
    return ListRequest(text, sieve, _bookmark(parameters.get("before")), int(limit))


def bookmark_text(bookmark: Bookmark) -> str:
    return f"{bookmark.time_s!r}_{bookmark.serial}"


def _bookmark(text: str | None) -> Bookmark | None:
    if not text:
        return None
    time_s, _, serial = text.partition("_")
    with suppress(ValueError):
        if isfinite(float(time_s)) and 0 <= int(serial) < 2**63:
            return Bookmark(float(time_s), int(serial))
    raise BadSearch("before must be as the link to the older seeds gave it")


def _choice(
    parameters: Mapping[str, str], name: str, choices: tuple[_Choice, ...]
) -> _Choice | None:
    if not (given := parameters.get(name)):
        return None
    if given not in choices:
        raise BadSearch(f"{name} must be one of {', '.join(choices)}")
    return choices[choices.index(given)]


def _span_s(text: str) -> tuple[float, float] | None:
    """The month, day, hour or minute that a text names, or the minute on each side of a time."""
    text = text.removesuffix("UTC").strip().replace(" ", "T")
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d{4}-\d\d", text):
            following = datetime.fromisoformat(f"{text}-01") + timedelta(days=31)
            return from_iso(f"{text}-01"), from_iso(f"{following:%Y-%m}-01")
        if re.fullmatch(r"\d{4}-\d\d-\d\d(T\d\d(:\d\d)?)?", text):
            unit = ("days", "hours", "minutes")[text.count("T") + text.count(":")]
            following = datetime.fromisoformat(text) + timedelta(**{unit: 1})
            return from_iso(text), from_iso(following.isoformat())
        if re.match(r"\d{4}-\d\d-\d\dT", text):
            return from_iso(text) - _NEAR_S, from_iso(text) + _NEAR_S
    return None
