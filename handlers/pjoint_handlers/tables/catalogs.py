"""The published lists that pjoint knows by their columns, and what their files leave unsaid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pjoint_handlers.tables import columns
from pjoint_handlers.tables.columns import Named


@dataclass(frozen=True, slots=True, kw_only=True)
class Catalog:
    title: str
    marks: tuple[str, ...]  # a table that has all these columns is this catalog
    stream: str | None = None  # None if its rows are of several instruments
    named: Named = field(default_factory=dict)  # as a user would give them with --column
    unread: tuple[str, ...] = ()  # columns that do not mean what their names do elsewhere
    caveat: str | None = None  # for a user who does not give its stream
    far_unit: str = ""
    containment: float | None = None  # of its error radii
    null: str | None = None  # what it writes for no value
    omits_last_cells: bool = False  # if they are empty
    # Kept by hand, with cells such as "~1 to ~3". Its users cannot be asked to mend those.
    is_untidy: bool = False

    def naming(self, names: Sequence[str], theirs: Named) -> Named:
        """Its own naming of these columns, but for what the user has named."""
        given = columns.roles(names, theirs)
        settled = set(map(columns.group_of, given.values()))
        own = {
            at: role
            for at, role in columns.roles(names, self.named).items()
            if columns.group_of(role) not in settled
        }
        return {role: names[at] for at, role in (own | given).items()}


GBM_ONBOARD = Catalog(
    title="GBM's on-board catalog",
    marks=("trigger_name", "trigger_timescale"),
    stream="gbm-onboard",
    containment=0.68,  # its radius is statistical, at 1σ
)
ICECAT = Catalog(
    title="IceCat-1",
    marks=("runid", "eventid", "start"),
    stream="icecube",
    named={"trigger_time": "START"},
    far_unit="1/yr",
    containment=0.9,
)
_GWOSC = {"snr": "network_matched_filter_snr", "record_number": "version"}

CATALOGS = (
    GBM_ONBOARD,
    ICECAT,
    Catalog(
        title="GWOSC's list of events",
        marks=("commonname", "gps"),
        stream="lvk",
        named={"id": "commonName", **_GWOSC},
        far_unit="1/yr",
    ),
    Catalog(  # as the second version of its interface writes it
        title="GWOSC's list of events",
        marks=("name", "shortname", "gps"),
        stream="lvk",
        named={"id": "name", **_GWOSC},
        far_unit="1/yr",
    ),
    Catalog(
        title="GRBweb's summary table",
        marks=("grb_name", "t0", "decl", "mjd"),
        named={"mjd (UTC)": "mjd", "t90 (s)": "T90", "error_radius (deg)": "pos_error"},
        containment=1 - math.exp(-1 / 2),  # its radius is the σ of a two-dimensional Gaussian
        caveat="it lists the bursts of all instruments, and BAT's rates are no independent "
        "evidence for one that BAT found",
        null="-999",
        is_untidy=True,
    ),
    Catalog(
        title="Swift's GRB table",
        marks=("grb", "time", "bat_t90"),
        stream="bat-triggers",
        named={"ra": "BAT RA", "dec": "BAT Dec", "error_radius": "BAT 90% Error Radius"},
        containment=0.9,
        omits_last_cells=True,
        is_untidy=True,
    ),
    Catalog(
        title="the BAT GRB catalog",
        marks=("grbname", "trig_time_utc", "ra_ground"),
        stream="bat-triggers",
        named={
            "ra (deg)": "RA_ground",
            "dec (deg)": "DEC_ground",
            "error_radius (arcmin)": "Image_position_err",
        },
        is_untidy=True,
    ),
    Catalog(
        title="pjoint's catalog of events",
        marks=("event_id", "alert_id", "seed_stream"),
        named={"stream": "seed_stream"},
        unread=("far_hz",),  # the pair's, not the seed's own
    ),
)


def recognised(names: Sequence[str]) -> Catalog | None:
    keys = set(map(columns.key, names))
    return next((catalog for catalog in CATALOGS if keys.issuperset(catalog.marks)), None)
