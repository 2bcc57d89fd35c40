"""Maps in every layout, what packing keeps of them, and what a bad one costs."""

import base64
import gzip
import io
import json
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits

from pjoint_handlers import wire
from pjoint_handlers.formats.documents import documents
from pjoint_handlers.kinds import read_reports
from pjoint_handlers.notices import read_notice
from pjoint_handlers.sky_maps import reading, unpack
from pjoint_handlers.sky_maps.cells import MAX_CELLS, SkyMap, gathered
from pjoint_handlers.sky_maps.file import MapFile
from tests.support.notices import merger
from tests.support.sky_maps import blob, flat, from_flat, listed, multi_order

TIME = "2024-09-18T07:19:10.765Z"
BLOB = blob(5, 300, -40, 6)


def trigger_with(content, id="S1", **event):
    (trigger,) = read_notice(merger(id, TIME, content, **event)).reports
    return trigger


def in_pixels(cells, order):
    starts = np.arange(12 * 4**order) << 2 * (29 - order)
    return cells.density_over(starts, order) / len(starts)


@pytest.mark.parametrize(
    "write",
    [
        flat,
        multi_order,
        lambda p: gzip.compress(multi_order(p)),
        lambda p: flat(p, row=1024),
        lambda p: flat(p, ring=True),
        lambda p: flat(p, explicit=True),
        lambda p: flat(p, explicit=True, ring=True),
        lambda p: flat(np.where(p > 1e-12, p, -1.6375e30)),
        lambda p: flat(np.where(p > 1e-12, p, np.nan), ring=True),
        lambda p: listed(len(p) // 3 + np.arange(len(p)), np.where(p > 1e-12, p * 978, np.inf)),
    ],
    ids=[
        "nested",
        "uniq",
        "gzip",
        "rows",
        "ring",
        "partial",
        "partial ring",
        "unseen",
        "nan",
        "inf",
    ],
)
def test_every_layout_gives_the_same_map(write, monkeypatch):
    monkeypatch.setattr(reading, "_PIECE_BYTES", 10_000)
    position = trigger_with(write(BLOB)).position
    assert in_pixels(unpack(position.sky_map), 5) == pytest.approx(BLOB, rel=3e-3, abs=1e-11)
    assert (position.ra_deg, position.dec_deg) == pytest.approx((300, -40), abs=1.5)
    assert position.error_deg == pytest.approx(2.146 * 6, abs=1.3)  # holds 90% of a Gaussian


@pytest.mark.parametrize(("total", "is_said"), [(1.12, True), (0.85, True), (1.004, False)])
def test_a_map_that_does_not_quite_sum_to_1_is_scaled_and_says_so(total, is_said):
    trigger = trigger_with(flat(total * BLOB))
    assert trigger.position == trigger_with(flat(BLOB)).position
    assert (f"sum to {total}, and are scaled" in (trigger.unread or "")) == is_said


def test_a_fine_map_is_coarsened_where_that_loses_least():
    fine = 0.5 * blob(7, 10, 10, 0.7) + 0.5 * blob(7, 200, -30, 30)
    cuts = np.array_split(np.arange(len(fine)), 7)  # within cells of every order
    cells = gathered(SkyMap.of_pixels(7, pixels, fine[pixels]) for pixels in cuts)
    assert len(cells) <= MAX_CELLS < len(fine) / 5
    assert (cells.starts[1:] >= cells.stops[:-1]).all()
    assert np.abs(in_pixels(cells, 7) - fine).sum() < 0.01
    assert in_pixels(cells, 7).max() == fine.max()
    assert len(from_flat(fine).sky_map) < 2 * MAX_CELLS


def test_a_mock_mergers_map_costs_next_to_nothing():
    position = trigger_with(flat(BLOB), "MS1").position
    assert len(position.sky_map) < 1000
    assert position.ra_deg == pytest.approx(300, abs=3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "truncated"),
        (flat(BLOB, PIXTYPE="OTHER"), "no HEALPix map"),
        (b"<html>", "damaged"),
        (multi_order(BLOB)[:-5000], "truncated"),
        (gzip.compress(multi_order(BLOB))[:-50], "truncated"),
        (gzip.compress(bytes(40 << 20), 1), "over 32 MiB"),
        (flat(BLOB * np.nan), "sum to 0"),
        (flat(-BLOB), "not a number"),
        (flat(BLOB * 0), "sum to 0"),
        (flat(BLOB * 3), "sum to 3"),
        (flat(BLOB * 0.3), "sum to 0.3"),
        (flat(BLOB).replace(b"'PROB ", b"'2LLH "), "log-likelihoods (2LLH), not probabilities"),
        (flat(BLOB, NSIDE=2**29), "does not fit its NSIDE"),
        (flat(BLOB, NSIDE=33), "no power of 2"),
        (flat(BLOB, COORDSYS="G"), "not equatorial"),
        (flat(BLOB, ORDERING="SPIRAL"), "ORDERING"),
        (listed([4, 16], [0.5, 2]), "overlap"),
        (listed([3], [1]), "outside the sky"),
        (listed([], []), "sum to 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_map_costs_the_position_and_says_why(content, cause):
    trigger = trigger_with(content)
    assert (trigger.id, trigger.position) == ("S1", None)
    assert cause in trigger.unread


@pytest.mark.parametrize("text", ["not base64 é", 7, ["a"]])
def test_what_is_no_file_costs_only_the_position(text):
    assert "the sky map is not used" in trigger_with(None, skymap=text).unread
    own = {"id": "a", "stream": "s", "trigger_time": TIME, "healpix_file": text, "far": text}
    assert "the sky map is not used" in wire.decode_trigger(json.dumps(own).encode()).unread


@pytest.mark.parametrize("mib", [9, 13])
def test_a_map_too_large_for_a_message_does_not_cost_the_trigger(tmp_path, mib):
    huge = "A" * (mib << 20)
    own = merger("S1", TIME, skymap=huge)
    combined = json.loads(merger("S2", TIME, multi_order(BLOB)))
    combined = json.dumps(combined | {"external_coinc": {"combined_skymap": huge}}).encode()
    (tmp_path / "saved").write_bytes(own + b"\n" + combined)
    for values in ([own, combined], [value for _, value in documents(tmp_path / "saved")]):
        (first,), (second,) = map(read_reports, values)
        assert (first.id, first.position, "too large" in first.unread) == ("S1", None, True)
        assert second.position.sky_map


def test_the_map_in_pjoints_message_is_sound_fits():
    trigger = trigger_with(flat(BLOB))
    content = base64.b64decode(json.loads(wire.encode_trigger(trigger))["healpix_file"])
    with fits.open(io.BytesIO(content)) as file:
        file.verify("exception")
        assert file[1].data["PROBDENSITY"].sum() * 4 * np.pi / len(BLOB) == pytest.approx(1)
    assert wire.decode_trigger(wire.encode_trigger(trigger)) == trigger


def test_gw170817s_403_mb_are_streamed(data):
    tracemalloc.start()
    position, _ = MapFile.at(data / "skymaps/GW170817_skymap.fits.gz").read()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 50e6
    assert len(position.sky_map) < 60_000
    cells = unpack(position.sky_map)
    likeliest = np.argsort(-cells.densities)
    within = likeliest[np.cumsum(cells.probabilities[likeliest]) <= 0.9]
    assert cells.sky_fractions[within].sum() * 41253 == pytest.approx(16, abs=1)  # as published
    assert cells.density_at(197.4504, -23.3815) > cells.densities[within].min()  # the kilonova
