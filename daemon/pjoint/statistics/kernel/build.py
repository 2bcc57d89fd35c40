"""Compiles the kernel. The installer runs this file too, so it uses the standard library alone."""

import os
import platform
import shlex
import subprocess
import sys
from collections.abc import Iterator
from ctypes import CDLL
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

FOLDER = Path(__file__).parent
# Nothing that suits one processor alone, and nothing that assumes NaN away.
FLAGS = "-O3 -fopenmp-simd -ffp-contract=off -fno-math-errno -fno-trapping-math -shared -fPIC"
# A C compiler that pip can install. Its releases break things, so only a tested one will do.
FALLBACK = "ziglang==0.17.1"


def library() -> Path:
    """Its name tells its source and machine, so one made for others is never used.

    Raises ImportError if it is not there and no compiler can make it.
    """
    source = b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.[ch]")))
    recipe = f"{sys.platform} {platform.machine()} {FLAGS}".encode()
    path = FOLDER / f"libkernel-{sha256(recipe + source).hexdigest()[:12]}.so"
    if not path.exists():
        _compile(path)
    return path


def _compilers() -> Iterator[list[str]]:
    """In the order in which they are tried. A Mac without Xcode's tools has a `cc` that fails."""
    yield shlex.split(os.environ.get("CC") or "cc")
    if find_spec("ziglang"):
        yield [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]


def _compile(path: Path) -> None:
    faults = []
    for compiler in _compilers():
        with TemporaryDirectory(dir=FOLDER) as scratch:
            output = Path(scratch, path.name)
            if fault := _try_to_compile(compiler, output):
                faults.append(f"{shlex.join(compiler)}: {fault}")
                continue
            for outdated in set(FOLDER.glob("libkernel-*.so")) - {path}:
                outdated.unlink(missing_ok=True)
            output.replace(path)
            return
    advice = f"install a C compiler, or run `pip install {FALLBACK}`"
    raise ImportError("\n".join([f"cannot compile pjoint's kernel; {advice}", *faults]))


def _try_to_compile(compiler: list[str], output: Path) -> str | None:
    """Why this compiler made no library that this Python can load, if it did not."""
    command = [*compiler, *FLAGS.split(), "-o", str(output), *map(str, FOLDER.glob("*.c")), "-lm"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            return done.stderr.strip() or f"it ended with status {done.returncode}"
        CDLL(str(output))  # it may be for another processor, as under Rosetta
    except OSError as error:
        return str(error)
    return None
