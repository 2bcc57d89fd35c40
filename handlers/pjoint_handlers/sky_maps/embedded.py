"""A map inside a message: a FITS file in base64."""

import base64
import io
import zlib
from pathlib import Path

import numpy as np

from pjoint_handlers.decoding import MAP_LEFT_OUT, Fields, refusal, text_field
from pjoint_handlers.errors import InputError
from pjoint_handlers.messages import Position, Tense
from pjoint_handlers.sky_maps import reading
from pjoint_handlers.sky_maps.cells import MAX_CELLS
from pjoint_handlers.sky_maps.packing import unpack

MAX_BYTES = 32 << 20  # once expanded; the daemon does nothing else while it reads
TEST_CELLS = 256  # a mock merger comes every hour

_NAME = Path("the sky map is not used")
_BLOCK = 2880


def from_base64(fields: Fields, name: str, tense: Tense) -> tuple[Position | None, str | None]:
    """The position in a field's map, and what was wrong with it. Neither, if it is absent."""
    if name not in fields:
        return None, None
    try:
        return read_base64(text_field(fields, name), TEST_CELLS if tense == "test" else MAX_CELLS)
    except InputError as error:
        return None, str(refusal(error))


def read_base64(text: str, most: int = MAX_CELLS) -> tuple[Position, str | None]:
    """With a remark on it, if any. Raises InputError for a damaged or oversized map."""
    return reading.read(_NAME, io.BytesIO(_content(text)), MAX_BYTES, most)


def to_base64(position: Position) -> str:
    """Its map, as a multi-order one in LVK's format. No card tells when it was written."""
    assert position.sky_map
    cells, distance = unpack(position.sky_map), {}
    if known := position.distance:
        distance = {"DISTMEAN": f"{known.mean_mpc:.4E}", "DISTSTD": f"{known.std_mpc:.4E}"}
    rows = np.empty(len(cells), ">i8,>f4")
    rows["f0"], rows["f1"] = (4 << 2 * cells.orders) + cells.pixels, cells.densities / (4 * np.pi)
    primary = _header(SIMPLE="T", BITPIX=8, NAXIS=0, EXTEND="T")
    table = _header(
        XTENSION="'BINTABLE'",
        BITPIX=8,
        NAXIS=2,
        NAXIS1=12,
        NAXIS2=len(rows),
        PCOUNT=0,
        GCOUNT=1,
        TFIELDS=2,
        TTYPE1="'UNIQ'",
        TFORM1="'K'",
        TTYPE2="'PROBDENSITY'",
        TFORM2="'E'",
        TUNIT2="'sr-1'",
        PIXTYPE="'HEALPIX'",
        ORDERING="'NUNIQ'",
        COORDSYS="'C'",
        INDXSCHM="'EXPLICIT'",
        MOCORDER=cells.orders.max(),
        **distance,
    )
    data = rows.tobytes()
    return base64.b64encode(primary + table + data + bytes(-len(data) % _BLOCK)).decode()


def _content(text: str) -> bytes:
    if text == MAP_LEFT_OUT:
        raise InputError(f"{_NAME}: it makes its message too large")
    try:
        content = base64.b64decode(text)
        if content.startswith(b"\x1f\x8b"):
            content = (gzip := zlib.decompressobj(wbits=31)).decompress(content, MAX_BYTES)
            if not gzip.eof:
                raise InputError(f"{_NAME}: truncated, or over {MAX_BYTES >> 20} MiB")
    except InputError:
        raise
    except (ValueError, zlib.error):
        raise InputError(f"{_NAME}: damaged, or not a FITS file in base64") from None
    return content


def _header(**cards: object) -> bytes:
    """Text stands on the left of its place, and any other value on the right."""
    values = (f"{v}" if f"{v}".startswith("'") else f"{v:>20}" for v in cards.values())
    lines = [*(f"{key:8}= {value}" for key, value in zip(cards, values, strict=True)), "END"]
    return "".join(line.ljust(80) for line in lines).ljust(_BLOCK).encode()
