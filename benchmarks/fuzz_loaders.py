"""Coverage-guided fuzzing of the loader of settings or of models. Needs `pip install atheris`.

    python -m benchmarks.fuzz_loaders settings|model CORPUS_DIR -max_total_time=600

A loader may raise only its own error, which names the file. Settings that it accepts must survive
the journal, and a model must give probabilities.
"""

import hashlib
import random
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import msgspec
import numpy as np

with atheris.instrument_imports(include=["pjoint", "pjoint_handlers", "pjoint_models", "tomllib"]):
    from pjoint import settings
    from pjoint.errors import UsageError
    from pjoint.settings.rules import Rules
    from pjoint_handlers.errors import InputError
    from pjoint_models import store
    from pjoint_models.errors import ModelError

ROOT = Path(__file__).parents[1]
SNRS = np.array([-1e6, 0, 5, 7.5, 1e6])
VALUE = re.compile(rb'"[^"\n]*"|\[[^][]*\]|-?\d[\d.e+-]*|true|false|null')
ODD_VALUES = (
    *(b"0", b"-1", b"1", b"0.5", b"5e-324", b"1e308", b"9" * 30, b"nan", b"inf", b"2020-01-01"),
    *(b'""', b'"\\u0000"', b'"a b"', b"[]", b"[[]]", b"[1,1.0000000000000002]", b"{}", b"null"),
)


def settings_seeds():
    defaults = (ROOT / "daemon/pjoint/settings/defaults.toml").read_bytes()
    yield from defaults.split(b"\n\n")
    for page in sorted(ROOT.glob("docs/*.md")):
        yield from re.findall(rb"```toml\n(.*?)```", page.read_bytes(), re.DOTALL)
    yield b'name = "a"\n[gcn]\nclient_id = "a"\nkafka = {a.b = 1}\n[topics]\nnotices = ["a"]'
    yield "shifts = 1 # é".encode("utf-16")


def model_seeds():
    file = (ROOT / "tests/models/format-1.json").read_bytes()
    yield file
    yield store.load(ROOT / "tests/models/format-1.json").encoded


def load_settings(path, content):
    path.write_bytes(content)
    rules = settings.load(path).rules
    assert msgspec.json.decode(msgspec.json.encode(rules), type=Rules) == rules


def load_model(path, content):
    """What has no envelope gets one with the right checksum, or no change would get past that."""
    if not content.startswith(b'{"format"'):
        digest = hashlib.sha256(content).hexdigest()[:12].encode()
        content = b'{"format":1,"version":"simulated-paper-%s","model":%s}' % (digest, content)
    path.write_bytes(content)
    model = store.load(path)
    scores = model.p_joint(*np.meshgrid(SNRS, SNRS))
    assert ((scores >= 0) & (scores <= 1)).all()
    for score in np.unique(scores):
        assert (far := model.far(score)) is None or 0 < far[0] < np.inf


def mutate(content, max_size, seed):
    """Half of the changes replace a whole value, and so get past the parser."""
    chance, values = random.Random(seed), list(VALUE.finditer(content))
    if not values or chance.random() < 0.5:
        return atheris.Mutate(content, max_size)
    old, new = chance.choice(values), chance.choice([*ODD_VALUES, chance.choice(values)[0]])
    return (content[: old.start()] + new + content[old.end() :])[:max_size]


TARGETS = {
    "settings": (load_settings, (UsageError, InputError), settings_seeds),
    "model": (load_model, ModelError, model_seeds),
}


def main() -> None:
    program, target, corpus, *options = sys.argv
    load, refusal, seeds = TARGETS[target]
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        Path(corpus, f"seed-{number}").write_bytes(seed)

    def run(content: bytes) -> None:
        try:
            load(path, content)
        except refusal as error:
            cause = str(error)
            assert cause.startswith(str(path))

    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        limits = ["-timeout=10", f"-artifact_prefix={corpus}-"]
        arguments = [program, corpus, *limits, *options]
        atheris.Setup(arguments, atheris.instrument_func(run), custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
