"""What must work in a new installation: `VENV/bin/python -m tests.install.first_use FOLDER`.

Run it from the repository's root. It needs no test library, so it sees only what a user installs.
"""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

from tests.promises import sky


def import_everything():
    """Commands import their libraries late, so no one command would show that one is too old."""
    for package in map(import_module, ("pjoint", "pjoint_handlers", "pjoint_models")):
        for module in walk_packages(package.__path__, f"{package.__name__}."):
            # The first would run the command, and the second is a C library.
            if not module.name.rpartition(".")[2].startswith(("__main__", "libkernel")):
                import_module(module.name)


def replay(folder):
    """Each simulated burst among the triggers must alert."""
    arguments = "replay", *sky.write_tables(folder), "--out", folder / "results"
    subprocess.run([sys.executable, "-m", "pjoint", *map(str, arguments)], check=True)
    alerts = map(json.loads, (folder / "results/alerts.jsonl").read_text().splitlines())
    alerted = {alert["members"][0]["ref_ID"] for alert in alerts}
    if missed := (sky.BURSTS.keys() & sky.CROWD.keys()) - alerted:
        sys.exit(f"the replay missed {', '.join(sorted(missed))}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    import_everything()
    replay(Path(sys.argv[1]))
