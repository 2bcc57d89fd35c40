"""The commands' errors and warnings, with their flags spelled as a Python caller's keywords."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pjoint.errors import UsageError
from pjoint_handlers.errors import InputError

_NAMED = re.compile(r"--column '?([^=:;]+)=(.+?)(?:'|(?= --column|: |$))")
_ALL_NAMED = re.compile(rf"{_NAMED.pattern}(?: {_NAMED.pattern})*")
_KEYWORDS = {
    "--column": "columns",
    "--instrument": "instrument",
    "--map": "position",
    "--out": "out",
    "--scan": "scan_s",
    "--stream": "stream",
}


def warn(remarks: Iterable[str]) -> None:
    """On the line that called our caller."""
    for remark in remarks:
        warnings.warn(_with_keywords(remark), UserWarning, stacklevel=3)


@contextmanager
def errors_with_keywords() -> Iterator[None]:
    try:
        yield
    except (InputError, UsageError) as error:
        error.args = (_with_keywords(str(error)),)
        raise


def _with_keywords(text: str) -> str:
    def as_dict(found: re.Match[str]) -> str:
        return f"columns={dict(_NAMED.findall(found[0]))}"

    text = _ALL_NAMED.sub(as_dict, text)
    for flag, keyword in _KEYWORDS.items():
        text = re.sub(rf"(?<!\S){flag}\b", f"`{keyword}`", text)
    return text
