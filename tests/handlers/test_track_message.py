import json
import re
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.kinds import kind_of
from pjoint_handlers.rate_runs import runs
from tests.support.rig import T0, light_curve
from tests.support.schemas import validator
from tests.support.track import track_blocks

(BLOCK,) = track_blocks(T0, T0 + 0.5, "test", step_s=0.256)


def test_a_track_comes_back_as_the_daemon_would_hold_it():
    value = wire.encode_track(structs.replace(BLOCK, quick_look=True, version=2))
    validator("track").validate(json.loads(value))
    read = wire.decode_track(value)
    assert (kind_of(value), read.tense, read.quick_look, read.version) == ("track", "test", True, 2)
    assert read.times_s == pytest.approx(BLOCK.times_s, rel=0, abs=5e-7)
    for name in "quaternions", "positions_km", "in_anomaly":
        assert np.array_equal(np.float32(getattr(read, name)), np.float32(getattr(BLOCK, name)))


def test_the_manuals_example_is_a_track():
    page = (Path(__file__).parents[2] / "docs/messages.md").read_bytes()
    track = wire.decode_track(re.search(rb"## Track.*?```json(.*?)```", page, re.DOTALL)[1])
    assert (track.stop_s - track.start_s, track.in_anomaly) == (1, None)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"offsets_s": [0, 1]}, "one entry for each"),
        ({"offsets_s": [0]}, "one entry for each"),
        ({"offsets_s": []}, "length >= 1"),
        ({"offsets_s": [0, 2, 1]}, "must rise"),
        ({"in_anomaly": [True]}, "`in_anomaly` must have"),
        ({"quaternions": [[0, 0, 0, 0]] * 3}, "length is not 1"),
        ({"quaternions": [[0, 0, 1]] * 3}, "length >= 4"),
        ({"quaternions": None}, "missing required field `quaternions`"),
        ({"positions_km": [[6.9e6, 0, 0]] * 3}, "no orbit"),
        ({"positions_km": [[1e300, 0, 0]] * 3}, "no orbit"),
        ({"start_time": "yesterday"}, "not a possible time"),
    ],
    ids=str,
)
def test_a_bad_track_is_known_for_one_and_refused_with_its_cause(change, cause):
    good = json.loads(wire.encode_track(BLOCK.cut(0, 3)))
    value = json.dumps(good | change).encode()
    assert kind_of(value) == "track"
    with pytest.raises(BadMessage, match=cause):
        wire.decode_track(value)


def test_a_quick_look_is_never_joined_to_the_rates_before_it():
    whole = light_curve(1.28)
    parts = whole.cut(0, 10), structs.replace(whole.cut(10, 20), quick_look=True)
    found = runs([wire.encode_rates(part) for part in parts])
    assert [run.block.quick_look for run in found] == [False, True]
