"""Files far beyond reason end a command with status 2 and one line, in little memory and CPU."""

import gzip
import resource
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")

CHECK = "check", "--offline", "--config"
MODEL = "model", "show"
REPLAY = "replay", "--out", "out"
SEEDS = b'"gbm",' * 20_000


def huge(path):
    with path.open("wb") as file:
        file.truncate(3 * 2**30)  # sparse, so it takes no disk


def holding(content):
    return lambda path: path.write_bytes(content())


def empty_lines_after(start):
    return holding(lambda: gzip.compress(start) + gzip.compress(b"\n" * 2**22) * 768)


CASES = {
    "nested settings": (CHECK, holding(lambda: b"a=" + b"[" * 10**5 + b"]" * 10**5), "nested"),
    "dotted key": (CHECK, holding(lambda: b"a." * 40_000 + b"a = 1"), "nested"),
    "quoted key": (CHECK, holding(lambda: b"[" + b"'a' . \"=\"." * 20_000 + b"a]"), "nested"),
    "huge settings": (CHECK, huge, "too large for settings"),
    "gzipped settings": (CHECK, empty_lines_after(b""), "too large for settings"),
    "pairings": (
        CHECK,
        holding(lambda: b"[[pairings]]\nseed = [%s]\npartner = [%s]" % (SEEDS, SEEDS)),
        "more than 1,000 pairings",
    ),
    "huge model": (MODEL, huge, "too large for a model"),
    "model of empty lists": (
        MODEL,
        holding(
            lambda: b'{"format":1,"version":"","model":{"grid":[%s[]]}}' % (b"[]," * 5_000_000)
        ),
        "too large for a model",
    ),
    "gzipped table": (REPLAY, empty_lines_after(b"trigger_time,duration_s\n"), "empty lines"),
    "gzipped messages": (
        REPLAY,
        empty_lines_after(b'{"id": "a", "alert_type": "retraction"}\n'),
        "empty lines",
    ),
}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (15, 15))


@pytest.mark.parametrize("case", CASES)
def test_an_oversized_file_is_refused_under_caps_on_memory_and_cpu(pjoint, tmp_path, case):
    command, write, cause = CASES[case]
    write(tmp_path / "file")
    done = pjoint(*command, "file", cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "1"}, preexec_fn=cap)
    said = done.stdout + done.stderr
    assert (done.returncode, said.count("\n")) == (2, 1), said
    assert cause in said
