"""A merger's distance and the probabilities of its classes, as they are read and written."""

import base64
import io

import msgspec
import numpy as np
import pytest
from astropy.io import fits

from pjoint.values.triggers import merged
from pjoint_handlers import wire
from pjoint_handlers.messages import Distance, Position, Trigger
from pjoint_handlers.notices import read_notice
from pjoint_handlers.sky_maps import read_base64
from tests.support.notices import merger, merger_voevent
from tests.support.sky_maps import blob, flat, multi_order

TIME = "2024-03-01T00:00:00Z"
BLOB = blob(3, 40, 20, 20)


def read(notice):
    (trigger,) = read_notice(notice).reports
    return trigger


def distance_in(content):
    position, remark = read_base64(base64.b64encode(content).decode())
    assert position.sky_map
    assert remark is None
    return position.distance


def with_layers(columns, mus, sigmas, **cards):
    columns = {**columns, "DISTMU": mus, "DISTSIGMA": sigmas}
    table = fits.BinTableHDU(np.rec.fromarrays(list(columns.values()), names=list(columns)))
    table.header.update({"PIXTYPE": "HEALPIX", **cards})
    table.writeto(file := io.BytesIO())
    return file.getvalue()


def test_the_distance_and_classes_survive_the_wire():
    trigger = read(merger("S1", TIME, multi_order(BLOB, DISTMEAN=1234.5678, DISTSTD=300)))
    assert trigger.position.distance == Distance(1234.6, 300)
    assert trigger.class_probabilities == (("BNS", 0.9), ("Terrestrial", 0.1))
    assert wire.decode_trigger(wire.encode_trigger(trigger)) == trigger


@pytest.mark.parametrize("mean", ["inf", "nan", "far", -5.0, 0.0, None])
def test_a_faulty_distance_costs_only_itself(mean):
    assert distance_in(flat(BLOB, DISTMEAN=mean, DISTSTD=7.0)) is None


@pytest.mark.parametrize("is_flat", [True, False])
def test_without_the_cards_the_layers_give_the_distance(is_flat):
    """Five cells have all the probability, and the last of those has no distance."""
    shares, mus, sigmas = np.zeros((3, 12))
    shares[:5] = 0.4, 0.3, 0.1, 0.1, 0.1
    mus[:5], sigmas[:5] = (100, 300, -400, 900, np.inf), (30, 200, 100, 10, 1)
    if is_flat:
        content = with_layers({"PROB": shares}, mus, sigmas, ORDERING="NESTED", NSIDE=1)
    else:
        orders = np.arange(12) % 3
        uniq, areas_sr = (4 + np.arange(12)) * 4**orders, np.pi / 3 / 4**orders
        columns = {"UNIQ": uniq, "PROBDENSITY": shares / areas_sr}
        content = with_layers(columns, mus, sigmas, ORDERING="NUNIQ")
    r = np.linspace(0, 3000, 30001)[:, None]
    each = r**2 * np.exp(-((r - mus[:4]) ** 2) / (2 * sigmas[:4] ** 2))
    density = each / each.sum(axis=0) @ shares[:4] / 0.9
    mean = density @ r[:, 0]
    expected = mean, np.sqrt(density @ (r[:, 0] - mean) ** 2)
    assert msgspec.structs.astuple(distance_in(content)) == pytest.approx(expected, rel=1e-4)


def test_layers_that_are_mostly_empty_give_no_distance():
    mus = np.where(np.arange(12) < 3, 100, np.inf)
    columns = {"PROB": np.full(12, 1 / 12)}
    assert distance_in(with_layers(columns, mus, np.ones(12), ORDERING="NESTED", NSIDE=1)) is None


def test_a_voevent_gives_the_classes_that_it_states():
    trigger = read(merger_voevent("S1", TIME))
    assert trigger.class_probabilities == (("BBH", 0.8), ("BNS", 0.2))


def test_a_merger_that_becomes_a_burst_loses_its_classes():
    update = merger("S1", TIME, alert_type="UPDATE", group="Burst", classification={})
    assert merged([read(merger("S1", TIME)), read(update)]).class_probabilities == ()


def test_what_earlier_releases_stored_still_decodes_and_is_stored_alike():
    stored = b'{"stream":"lvk","id":"S1","time_s":1.0,"position":{"ra_deg":1.0,"dec_deg":2.0}}'
    trigger = msgspec.json.decode(stored, type=Trigger)
    assert trigger == Trigger(stream="lvk", id="S1", time_s=1, position=Position(1, 2))
    assert msgspec.json.encode(trigger) == stored
