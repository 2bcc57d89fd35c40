import json
import os
import subprocess
import sys

import pytest

from pjoint_handlers.decoding import MAX_DEPTH
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.notices import read_notice
from pjoint_handlers.wire import decode_trigger

RETRACTION = '{"id": "a", "alert_type": "retraction", "instrument": "BAT-GUANO", "other": %s}'

# Each of these fills the size limit, or passes it, in the way that costs a parser most.
CAPPED = """
import resource
import psutil
from pjoint_handlers.decoding import MAX_BYTES
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.notices import read_notice
from pjoint_handlers.wire import decode_rates, decode_trigger

def filled(head, unit, tail=b""):
    return head + unit * ((MAX_BYTES - len(head + tail)) // len(unit)) + tail

def cases():
    for decode in (decode_trigger, decode_rates, read_notice):
        yield decode, b"{" * (4 * MAX_BYTES), "the limit is"
        yield decode, filled(b'{"a":', b"["), "nested"
        yield decode, filled(b'{"counts":[', b"[0],", b"0]}"), "arrays and objects"
        yield decode, filled(b'{"a":"' + b"[" * 99, b'\\\\"'), "truncated"
    yield decode_rates, filled(b'{"counts":[', b"0,", b"0]}"), "length <="
    yield decode_trigger, b"{%s}" % b",".join(b'"%x":0' % n for n in range(800_000)), "fields"
    yield decode_trigger, filled(b'{"id":[', b'"ab",', b'"a"]}'), "length <="
    yield read_notice, filled(b"<VOEvent>", b"<a/>"), "tags"
    yield read_notice, filled(b"<VOEvent>", b"\\n"), "lines"
    yield read_notice, filled(b'<VOEvent a="', b"x"), "malformed"
    yield read_notice, b"<a>" * 100_000, "nested"
    names = b"".join(b' n:a%d=""' % number for number in range(100_000))
    yield read_notice, filled(b'<a xmlns:n="', b"u", b'"' + names + b"/>"), "not a VOEvent"
    laughs = b"".join(b'<!ENTITY e%d "%s">' % (n + 1, b"&e%d;" % n * 10) for n in range(12))
    yield read_notice, b'<!DOCTYPE a [<!ENTITY e0 "ha">' + laughs + b"]><a>&e12;</a>", "DTD"

memory = psutil.Process().memory_info().vms + 256 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for decode, value, cause in cases():
    try:
        decode(value)
    except BadMessage as error:
        assert cause in str(error), (cause, error)
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_oversized_input_is_refused_under_caps_on_memory_and_cpu():
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", CAPPED], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == ["refused"] * 21


def test_nesting_is_allowed_up_to_its_limit():
    def nested(depth):
        return (RETRACTION % ("[" * (depth - 1) + "[],[]" + "]" * (depth - 1))).encode()

    assert decode_trigger(nested(MAX_DEPTH - 1)).id == "a"
    with pytest.raises(BadMessage, match="nested more than 32"):
        decode_trigger(nested(MAX_DEPTH))


def test_brackets_in_strings_are_not_nesting():
    strings = json.dumps(["\\", '"' + "[" * 100, "{" * 100])
    assert decode_trigger((RETRACTION % strings).encode()).id == "a"


def test_gcns_largest_message_is_read():
    value = (RETRACTION % json.dumps("A" * 4 * 2**20)).encode()
    assert decode_trigger(value).id == read_notice(value).reports[0].id == "a"
