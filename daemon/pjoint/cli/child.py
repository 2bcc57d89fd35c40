"""The `pjoint` command, stopped as by SIGTERM when its standard input closes.

A parent that holds the other end thus takes it along, even if the parent is killed.
"""

import os
import signal
import sys
from threading import Thread

from pjoint.cli import main


def _stop_at_end_of_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    Thread(target=_stop_at_end_of_input, daemon=True).start()
    sys.exit(main())
