"""Which tests `make quick` leaves out."""

from pathlib import Path

# Those that start Kafka, a browser or an installer, or run long trials.
_SLOW_PLACES = (
    *("archive", "demo", "deploy", "install", "kafka", "promises", "service", "support"),
    *("statistics/test_drift.py", "statistics/test_false_alarms.py", "statistics/test_monitor.py"),
    *("models/test_fitting.py", "views/test_report.py", "test_oversized_files.py"),
    "web/test_browser.py",
)
_SLOW_FIXTURES = {"kafka", "data", "more_data", "pjoint"}  # the last starts a process for each call


def is_quick(item):
    place = item.path.relative_to(Path(__file__).parent).as_posix()
    return not place.startswith(_SLOW_PLACES) and _SLOW_FIXTURES.isdisjoint(item.fixturenames)
