"""The model file: JSON with a format number, and a version that doubles as its checksum."""

from functools import cache
from pathlib import Path

import msgspec

from pjoint_models import atomic
from pjoint_models.errors import ModelError
from pjoint_models.model import Model

FORMAT = 1
MAX_BYTES = 16 * 2**20  # a fitted model takes about 0.2 MB
MAX_VALUES = 1_000_000  # and has some 25,000, each far larger in memory than in the file
SHIPPED = Path(__file__).parent / "data" / "reconstruction.json"


class _Header(msgspec.Struct):
    format: int


class _File(_Header):
    version: str
    model: msgspec.Raw


def load(path: Path | str) -> Model:
    """Read a model. Whatever is wrong with the file, the error is a ModelError that names it."""
    try:
        with Path(path).open("rb") as file:
            return _decode(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise ModelError(f"{path}: cannot read the model: {error.strerror}") from error
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path}: damaged, or not a model file: {error}") from error


def save(model: Model, path: Path | str) -> None:
    """Write a model, atomically and durably."""
    file = _File(FORMAT, model.version, msgspec.Raw(model.encoded))
    atomic.write(Path(path), msgspec.json.encode(file) + b"\n")


@cache
def shipped() -> Model:
    """The reconstruction of the paper's surface, for GBM triggers in BAT's rates."""
    return load(SHIPPED)


def require_format(content: bytes, known: int) -> None:
    """Check a JSON file's format number first: a newer one need not have our fields."""
    found = msgspec.json.decode(content, type=_Header).format
    if found != known:
        advice = "upgrade pjoint" if found > known else "it is damaged"
        raise ModelError(f"the file has format {found} and this release reads {known}: {advice}")


def _decode(content: bytes) -> Model:
    if len(content) > MAX_BYTES:
        raise ModelError(f"too large for a model: over {MAX_BYTES // 2**20} MB")
    if content.count(b",") > MAX_VALUES:
        raise ModelError(f"too large for a model: over {MAX_VALUES:,} values")
    require_format(content, FORMAT)
    file = msgspec.json.decode(content, type=_File)
    model = Model(bytes(file.model))
    if model.version != file.version:
        raise ModelError("damaged or edited: its contents do not match its version")
    return model
