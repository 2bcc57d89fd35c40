"""GCN's core fields, with the ranges that its schemas leave out."""

import re
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from pjoint_handlers.decoding import Fields, number_field, read_time
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import MAX_DURATION_S, ClassProbabilities, Position
from pjoint_handlers.timescale import to_iso

MAX_NAME_LENGTH = 128
MAX_SNR = 1e6
MIN_DURATION_S = 1e-6

# For the schemas alone: decoders check a time by reading it, which is stricter and no slower.
_ISO_8601 = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?$"

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Ids = Name | Annotated[list[Name], Meta(min_length=1, max_length=64)]
Time = Annotated[str, Meta(max_length=40, extra_json_schema={"pattern": _ISO_8601})]
RecordNumber = Annotated[int, Meta(ge=0, lt=2**31)]
Duration = Annotated[float, Meta(ge=MIN_DURATION_S, le=MAX_DURATION_S)]
Snr = Annotated[float, Meta(ge=0, le=MAX_SNR)]
Probability = Annotated[float, Meta(ge=0, le=1)]
Classes = Annotated[dict[Name, Probability], Meta(max_length=64)]
Angle = Annotated[float, Meta(ge=0, le=360)]
Ellipse = Annotated[list[Annotated[float, Meta(ge=-360, le=360)]], Meta(min_length=1, max_length=3)]


class Localization(Struct, frozen=True, kw_only=True, omit_defaults=True):
    ra: Angle | None = None
    dec: Annotated[float, Meta(ge=-90, le=90)] | None = None
    ra_dec_error: Annotated[float, Meta(ge=0, le=180)] | Ellipse | None = None
    containment_probability: Annotated[float, Meta(gt=0, lt=1)] = 0.9
    systematic_included: bool = False

    def position(self) -> Position | None:
        """The position, if there is one. An ellipse counts as the circle around it.

        No position is exact, so a radius of 0 is unknown.
        """
        if self.ra is None and self.dec is None:
            return None
        if self.ra is None or self.dec is None:
            raise BadMessage("a position needs both `ra` and `dec`")
        error_deg = self.ra_dec_error
        if isinstance(error_deg, list):
            if not all(0 <= axis_deg <= 180 for axis_deg in error_deg[:2]):
                raise BadMessage("the axes in `ra_dec_error` must be from 0 to 180 degrees")
            error_deg = max(error_deg[:2])
        return Position(
            self.ra,
            self.dec,
            error_deg or None,
            self.containment_probability,
            self.systematic_included,
        )


def first_id(ids: str | list[str]) -> str:
    return ids if isinstance(ids, str) else ids[0]


def id_from_time(time_s: float) -> str:
    """For a trigger that has no id: its time to the millisecond, as 20171106T115652.671."""
    # The offset keeps a time that ends in exactly half a millisecond from rounding either way.
    return re.sub("[-:]", "", to_iso(time_s + 0.00045))[:19]


def issued_s(text: str) -> float | None:
    """When a notice was issued. That only orders revisions, so no fault in it costs the trigger."""
    try:
        return read_time(text, "the time of issue")
    except BadMessage:
        return None


def stated_far_hz(fields: Fields) -> float | None:
    """A sender's own false-alarm rate. What is not a number above zero stands for unknown."""
    return far_hz if (far_hz := number_field(fields, "far")) > 0 else None


def stated_probability(fields: Fields, name: str) -> float | None:
    """What is not a number from 0 to 1 stands for unknown."""
    try:
        probability: float = msgspec.json.decode(fields[name], type=Probability)
    except (KeyError, ValueError):
        return None
    return probability


def stated_name(fields: Fields) -> str | None:
    """The first of the names in `event_name`."""
    return next(iter(names_in(fields, "event_name")), None)


def names_in(fields: Fields, name: str) -> list[str]:
    """A field that holds a name or a list of them. One that holds anything else has none."""
    try:
        names = msgspec.json.decode(fields[name], type=Ids)
    except (KeyError, ValueError):
        return []
    return [names] if isinstance(names, str) else list(names)


def class_probabilities(classes: dict[str, float] | None) -> ClassProbabilities | None:
    return None if classes is None else tuple(sorted(classes.items()))


def likeliest(classes: dict[str, float] | None) -> str | None:
    """The most probable class; of equals, the first in the alphabet."""
    if not classes or not any(classes.values()):
        return None
    return max(sorted(classes), key=classes.__getitem__)
