import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_of_the_source_share_a_name():
    files = (
        path
        for part in ("daemon", "handlers", "model_store")
        for path in ROOT.glob(f"{part}/**/*.py")
    )
    names = Counter(
        name
        for path in files
        for name in re.findall(r"^class ([A-Z]\w*)", path.read_text("utf-8"), re.M)
    )
    assert len(names) > 200
    assert [name for name, count in names.items() if count > 1] == []
