"""Apache Kafka from Maven Central, fetched once, and run by the system's Java."""

import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from jgo.maven import MavenContext
from jgo.parse import Coordinate
from platformdirs import user_cache_path

VERSION = "4.4.0"
ARTIFACTS = (f"org.apache.kafka:kafka_2.13:{VERSION}", "org.slf4j:slf4j-simple:1.7.36")
_TIMEOUT_S = 120

JVM_FLAGS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # the optimising compiler costs more than a short run repays
    "-XX:-UsePerfData",
    "--enable-native-access=ALL-UNNAMED",
)


def java(main_class: str, *args: str | Path) -> list[str | Path]:
    if not shutil.which("java"):
        raise FileNotFoundError("Kafka needs Java 17 or later: apt install default-jre-headless")
    return ["java", *JVM_FLAGS, "-cp", jars() / "*", main_class, *args]


def jars(name: str = f"kafka-{VERSION}", artifacts: Sequence[str] = ARTIFACTS) -> Path:
    """The cached folder of these jars, and of those that they need."""
    folder = user_cache_path("pjoint", ensure_exists=True) / name
    if not folder.exists():
        # In a process of its own, because the tests' sockets may reach only loopback.
        subprocess.run([sys.executable, "-P", __file__, folder, *artifacts], check=True)
    return folder


def download(folder: Path, artifacts: Sequence[str]) -> None:
    """Fill `folder`, which appears whole or not at all, so that runs can share the cache."""
    with TemporaryDirectory(dir=folder.parent) as scratch:
        maven = MavenContext(repo_cache=Path(scratch, "repository"), timeout=_TIMEOUT_S)
        wanted = [maven.create_dependency(Coordinate.parse(name)) for name in artifacts]
        direct, indirect = maven.resolver.resolve(wanted)
        staged = Path(scratch, "jars")
        staged.mkdir()
        for dependency in direct + [d for d in indirect if d.scope in ("compile", "runtime")]:
            jar = dependency.artifact.resolve()
            jar.rename(staged / jar.name)
        try:
            staged.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another run got there first
                raise


if __name__ == "__main__":
    download(Path(sys.argv[1]), sys.argv[2:])
