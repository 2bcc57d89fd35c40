"""Python before 3.11.5, as in Debian 12, loses its place when a possessive group fails midway.

An atomic group does not, so `(?>ab)*+` is written for `(?:ab)*+`.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def group_ending_at(text, end):
    depth = 0
    for start in range(end, -1, -1):
        if not (depth := depth + {")": 1, "(": -1}.get(text[start], 0)):
            return text[start : end + 1]
    raise AssertionError("the group has no start")


def test_every_possessive_group_is_atomic():
    folders = "daemon", "handlers", "model_store"
    texts = (path.read_text() for folder in folders for path in (ROOT / folder).rglob("*.py"))
    groups = [
        group_ending_at(text, found.start())
        for text in texts
        for found in re.finditer(r"\)([*+?]|\{[\d,]+\})\+", text)
    ]
    assert groups
    assert [group for group in groups if not group.startswith("(?>")] == []
