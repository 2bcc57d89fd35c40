"""When today's surface keeps a recorded one."""

import json
import tomllib
from math import inf, isclose
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/surface.json"))
GONE = "(gone)"


def _covers(then, now):
    """Ranges are [low, high], with None for no bound."""
    (low, high), (new_low, new_high) = (
        [far if end is None else end for end, far in zip(ends, (-inf, inf), strict=True)]
        for ends in (then, now)
    )
    return new_low <= low and high <= new_high


def _near(then, now):
    """To within the last digit that pairs.csv gives of a p_joint."""
    pairs = zip(then, now, strict=False)
    return len(then) == len(now) and all(isclose(a, b, abs_tol=1.01e-4) for a, b in pairs)


# How the list under each of these keys may change. Every other value must stay as it is.
ALLOWED = {
    "includes": lambda then, now: all(item in now for item in then),
    "requires": lambda then, now: all(item in then for item in now),
    "starts_with": lambda then, now: now[: len(then)] == then,
    "range": _covers,
    "near": _near,
}


def differences(then, now, path=()):
    """Each recorded promise that `now` does not keep, as (path, then, now)."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key, GONE), (*path, key))
    elif isinstance(then, list) and isinstance(now, list) and path[-1] in ALLOWED:
        if not ALLOWED[path[-1]](then, now):
            yield " / ".join(path), then, now
    elif then != now:
        yield " / ".join(path), then, now


def breaches(release, sections):
    """A line for each promise in `sections` that is broken, and not excused by changes.toml."""
    surface = json.loads((release / "surface.json").read_text("utf-8"))
    changes = tomllib.loads((release / "changes.toml").read_text("utf-8"))
    then = {name: promises for name, promises in surface.items() if name in sections}
    assert then, f"{release.name} has no record of {', '.join(sections)}"
    return [
        f"{path}: was {json.dumps(old)}, is {json.dumps(new)}"
        for path, old, new in differences(then, json.loads(json.dumps(sections)))
        if not is_excused(changes.get(path, {}), new)
    ]


def is_excused(change, now):
    return now != GONE and bool(change.get("reason")) and change.get("now") == now
