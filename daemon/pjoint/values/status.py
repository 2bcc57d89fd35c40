"""What became of a follow-up, on time or at a shift."""

from typing import Literal, get_args

# Shifts store these by their index: add new ones at the end.
Status = Literal[
    "scored",
    "waiting",  # the rates at the trigger have not arrived
    "no_coverage",  # too few live rates; says nothing about a signal
    "no_partner",  # no trigger of the partner overlaps
    "sky_mismatch",  # one overlaps in time, but the positions disagree
    "follow_up",  # one overlaps, but it was set off by another alert
    "vetoed",  # a shift that landed on a confident burst
    "disowned",  # the instrument's own trigger on this excess is of a class that may not alert
    "hidden",  # the seed's position was behind the Earth
]
STATUSES: tuple[Status, ...] = get_args(Status)
CODE = {status: code for code, status in enumerate(STATUSES)}

Lack = Literal["no_rates", "dead_time", "too_few_rates"]  # why rates gave no SNR
