"""HEALPix probability maps: read from FITS, held as cells of many sizes, packed into a position."""

from pjoint_handlers.sky_maps.cells import SkyMap
from pjoint_handlers.sky_maps.embedded import from_base64, read_base64, to_base64
from pjoint_handlers.sky_maps.packing import position_of, unpack

__all__ = ["SkyMap", "from_base64", "position_of", "read_base64", "to_base64", "unpack"]
