"""Compiles the kernel. The installer runs this file too, so it uses the standard library alone."""

import os
import shlex
import shutil
import subprocess
import sys
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

FOLDER = Path(__file__).parent
# Nothing that suits one processor alone, and nothing that assumes NaN away.
FLAGS = "-O3 -fopenmp-simd -ffp-contract=off -fno-math-errno -fno-trapping-math -shared -fPIC"
FALLBACK = "ziglang"  # a C compiler that pip can install


def system_compiler() -> list[str] | None:
    command = shlex.split(os.environ.get("CC") or "cc")
    return command if shutil.which(command[0]) else None


def library() -> Path:
    """Its name tells its source, so a changed source is compiled before it is used."""
    source = b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.[ch]")))
    path = FOLDER / f"libkernel-{sha256(FLAGS.encode() + source).hexdigest()[:12]}.so"
    if not path.exists():
        _compile(path)
    return path


def _compile(path: Path) -> None:
    compiler = system_compiler() or [sys.executable, "-m", FALLBACK, "cc", "-mcpu=baseline"]
    with TemporaryDirectory(dir=FOLDER) as scratch:
        output = Path(scratch, path.name)
        command = [
            *compiler,
            *FLAGS.split(),
            "-o",
            str(output),
            *map(str, FOLDER.glob("*.c")),
            "-lm",
        ]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise ImportError(f"cannot compile pjoint's kernel; install it again: {done.stderr}")
        for outdated in set(FOLDER.glob("libkernel-*.so")) - {path}:
            outdated.unlink(missing_ok=True)
        output.replace(path)
