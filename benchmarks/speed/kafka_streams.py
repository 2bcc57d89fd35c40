"""Builds and runs Join.java, with the Kafka Streams of the broker's version."""

import json
import subprocess
from pathlib import Path

from tests.support.kafka_jars import VERSION, jars

ARTIFACTS = (
    f"org.apache.kafka:kafka-streams:{VERSION}",
    "org.slf4j:slf4j-simple:1.7.36",
    "org.eclipse.jdt:ecj:3.43.0",  # a compiler, which a Java runtime lacks
)
# Unlike the tests' broker, it has the optimising compiler, and a heap that it never outgrows.
JVM_FLAGS = (
    "-Xms2g",
    "-Xmx2g",
    "-XX:+UseParallelGC",
    "--enable-native-access=ALL-UNNAMED",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
)


class Join:
    def __init__(self, backlog):
        self.backlog, self.bench, classes = backlog, backlog.bench, backlog.bench.scratch()
        libraries = sorted(jars(f"kafka-streams-{VERSION}", ARTIFACTS).iterdir())
        classes.mkdir()
        self.path = "-cp", ":".join(map(str, [classes, *libraries]))
        compiler = "java", *self.path, "org.eclipse.jdt.internal.compiler.batch.Main"
        source = Path(__file__).with_name("Join.java")
        subprocess.run([*compiler, "-17", "-proc:none", "-d", classes, source], check=True)

    def durable(self):
        return self._rates("durable")

    def in_memory(self):
        return self._rates("memory")

    def _rates(self, form):
        """Messages a second in a new JVM, and again once that has compiled the hot code."""
        (folder := self.bench.scratch()).mkdir()
        outputs = [f"{folder.name}.{run}" for run in ("cold", "warm")]
        self.bench.broker.create_topics(*outputs)
        java = "java", *JVM_FLAGS, f"-Djava.io.tmpdir={folder}", *self.path
        printed = subprocess.check_output(
            [*java, "Join", *self.backlog.arguments, folder, form, *outputs]
        )
        for topic in outputs:
            paired = sorted(int(json.loads(pair)["id"]) for pair in self.bench.broker.read(topic))
            assert paired == list(range(self.backlog.seeds)), f"it found {len(paired)} pairs"
        return [self.backlog.total / float(seconds) for seconds in printed.split()]
