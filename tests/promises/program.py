"""A user's program, written against release 65696f2. Add to it, and change nothing."""

import json

import numpy as np

from pjoint_handlers import wire
from pjoint_handlers.errors import BadMessage
from pjoint_models import store
from pjoint_models.errors import ModelError
from pjoint_models.sample import Sample
from pjoint_models.study import Options, diagnose
from tests.promises import sky


def results():
    return dict([*_messages(), *_scores(), *_diagnosis()])


def _messages():
    where = {"ra": 10.0, "dec": 20.0, "ra_dec_error": 5.0, "source_class": "GRB"}
    trigger = wire.decode_trigger(json.dumps(sky.trigger("a", 1.5, **where)).encode())
    yield "decode_trigger", [trigger.stream, trigger.time_s, trigger.position.error_deg]
    yield "encode_trigger", json.loads(wire.encode_trigger(trigger))

    (message,) = sky.rates(0, 8, 1.0)
    block = wire.decode_rates(json.dumps(message | {"counts": [[1, 2], [3, 4]]}).encode())
    yield "decode_rates", [block.start_s, block.bin_width_s, block.counts.tolist()]
    encoded = json.loads(wire.encode_rates(wire.decode_rates(json.dumps(message).encode())))
    yield "encode_rates", encoded
    try:
        wire.decode_rates(b"{}")
    except BadMessage:
        yield "a bad message", "BadMessage"


def _scores():
    model, snrs = store.shipped(), ([8.0, 9.6, 5.2, 30.0], [4.5, 4.2, -1.0, 30.0])
    yield "version", model.version
    yield "p_joint", {"near": model.p_joint(*snrs).round(6).tolist()}
    yield "extrapolated", model.extrapolated(*snrs).tolist()
    yield "far", [model.far(p_joint) for p_joint in (0.4, 0.5, 0.8, 0.99)]
    try:
        store.load(__file__)
    except ModelError:
        yield "a bad model", "ModelError"


def _diagnosis():
    rng = np.random.RandomState(0)
    seeds, shifted = np.tile(np.arange(2000), 2), np.repeat([False, True], 2000)
    partner_snr = rng.normal(1.5, 1, 4000) + 5 * (~shifted & (seeds < 200))
    sample = Sample.of(seeds, (5.1 + rng.exponential(1.5, 2000))[seeds], partner_snr, shifted)
    found = diagnose(sample, store.shipped(), 3e7, Options(bootstraps=0))
    yield "diagnose: α and f", {"near": [found.alpha.value, found.signal_fraction.value]}
    yield "diagnose: on time", [row.ontime.value for row in found.table]
    yield "diagnose: a year", {"near": [row.far_per_year.value for row in found.table]}
    yield "diagnose: binned", int(np.sum(found.histograms.ontime))
