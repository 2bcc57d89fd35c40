"""What a file's header says of all its rows, by the names that FITS gives it."""

import re
from collections.abc import Iterator, Mapping

from pjoint_handlers.tables import columns
from pjoint_handlers.tables.column import scale_named

KEYWORDS = ("TIMESYS", "TIMEREF", "TREFPOS", "RADESYS", "RADECSYS", "TELESCOP", "INSTRUME")

_NAMES = {
    **dict.fromkeys(columns.INSTRUMENT, "TELESCOP"),
    **dict.fromkeys(("instrument", "instruments"), "INSTRUME"),
    **{keyword.lower(): keyword for keyword in KEYWORDS},
}
# The value is one word, since a comment may follow. "Fermi" alone would pass for GBM.
_STATEMENT = re.compile(
    r"^[#\\ \t\"]*+([A-Z_ ]{1,20}+)[=:][ '\"]*+(FERMI +LAT\b|[\w/-]+)", re.MULTILINE
)


def keywords_in(comments: str) -> dict[str, str]:
    """Those that the lines around a text table's header give, in upper case.

    >>> keywords_in("# Our list\\n# Time system = 'TT'\\n# Time scale: 64 ms\\n# Mission: Swift")
    {'TIMESYS': 'TT', 'TELESCOP': 'SWIFT'}
    """
    found = {}
    for name, value in _STATEMENT.findall(comments.upper()):
        if (key := columns.key(name)) in _NAMES:
            found[_NAMES[key]] = value
        elif key in (*columns.TIME_SCALE, "timescale") and scale_named(value):  # or a duration
            found["TIMESYS"] = value
    return found


def keywords_of(meta: Mapping[object, object]) -> dict[str, str]:
    """The same of an astropy table's `meta`, which also keeps the comments of a text file."""
    return keywords_in("\n".join(_statements(meta)))


def _statements(meta: Mapping[object, object]) -> Iterator[str]:
    for name, value in meta.items():
        if isinstance(value, str):
            yield f"{name} = {value}"
        elif name == "comments" and isinstance(value, list):
            yield from (line for line in value if isinstance(line, str))
        elif name == "keywords" and isinstance(value, Mapping):  # IPAC's are {"value": ...}
            for keyword, entry in value.items():
                said = entry.get("value") if isinstance(entry, dict) else entry
                if isinstance(said, str):
                    yield f"{keyword} = {said}"
