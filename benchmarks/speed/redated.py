"""`pjoint`, but each FITS file's times are later by the seconds that its name gives.

So links to a few files stand for an archive, and each is still surveyed, unpacked and read.
"""

import sys

from pjoint import cli
from pjoint_handlers.formats import fits_clock


def to_gps(header, elapsed_s, as_written=fits_clock.to_gps):
    return as_written(header, elapsed_s) + int(header.path.name.partition(".")[0])


if __name__ == "__main__":
    fits_clock.to_gps = to_gps
    sys.exit(cli.main())
