"""A VOEvent 1.1 or 2.0, parsed within limits, and the fields that all missions share."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import ContentHandler, SAXException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException

from pjoint_handlers.decoding import MAX_DEPTH, read_time, refusal
from pjoint_handlers.errors import BadMessage
from pjoint_handlers.messages import MAX_DURATION_S, Position, Tense
from pjoint_handlers.notices.notice import Notice
from pjoint_handlers.vocabulary import MAX_NAME_LENGTH, MAX_SNR, MIN_DURATION_S, issued_s

CLASSIC = "gcn.classic.voevent."
MAX_MARKUP = 200_000  # tags, attributes, references and lines; a real notice has under 1,000

_IDENTIFIER = re.compile(rf"[\w.-]{{1,{MAX_NAME_LENGTH}}}", re.ASCII)
_DECIMAL = re.compile(r"[-+]?(\d{1,20}(\.\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,3})?", re.ASCII)


class VOEvent:
    """A `Param` is named by its path, in any case: "TrigID", or "Detection_Info/SNR" in a `Group`.

    Fields are checked when they are asked for, so a fault in an unused one does no harm.
    """

    def __init__(self, text: str) -> None:
        self._root = _parse(text)
        if self._root.tag != "VOEvent":
            raise BadMessage("the XML is not a VOEvent")
        self._params = _params(self._root.findall("What/Param"), "")
        for group in self._root.iterfind("What/Group"):
            self._params |= _params(group.findall("Param"), f"{group.get('name', '')[:64]}/")

    @property
    def packet_type(self) -> int | None:
        return self.integer("Packet_Type")

    @property
    def role(self) -> str:
        return self._root.get("role", "observation").strip().lower()

    @property
    def tense(self) -> Tense:
        return "test" if self.role == "test" or self.flag("Test_Submission") else "current"

    @property
    def time_s(self) -> float:
        text = self._root.findtext("WhereWhen//ISOTime")
        if text is None:
            raise BadMessage("the VOEvent has no ISOTime")
        return read_time(text.strip(), "ISOTime")

    @property
    def issued_s(self) -> float | None:
        return issued_s(self._root.findtext("Who/Date", "").strip())

    @property
    def retracted_ivorns(self) -> list[str]:
        cited = self._root.iterfind("Citations/EventIVORN")
        return [(c.text or "").strip() for c in cited if c.get("cite", "").lower() == "retraction"]

    def identifier(self, path: str) -> str:
        text = self._params.get(path.lower(), "")
        if not _IDENTIFIER.fullmatch(text):
            raise refusal(f"{path} {text[:40]!r} is not an id" if text else f"{path} is missing")
        return text

    def text(self, path: str) -> str:
        """Empty if it is absent, or is no name."""
        text = self._params.get(path.lower(), "")
        return text if len(text) <= MAX_NAME_LENGTH and text.isprintable() else ""

    def positive(self, path: str) -> float | None:
        """A number that is not worth the trigger: None unless it is one, and above zero."""
        text = self.text(path)
        return float(text) if _DECIMAL.fullmatch(text) and 1e-300 < float(text) < 1e300 else None

    def probability(self, path: str) -> float | None:
        """Likewise None, unless it is a number from 0 to 1."""
        text = self.text(path)
        return float(text) if _DECIMAL.fullmatch(text) and 0 <= float(text) <= 1 else None

    def integer(self, path: str) -> int | None:
        number = self._number(path, 0, 2**31)
        if number is not None and not number.is_integer():
            raise BadMessage(f"{path} is {number}, not a whole number")
        return None if number is None else int(number)

    def duration_s(self, path: str) -> float | None:
        """Zero or less stands for unknown."""
        duration_s = self._number(path, -MAX_DURATION_S, MAX_DURATION_S)
        return duration_s if duration_s and duration_s >= MIN_DURATION_S else None

    def snr(self, path: str) -> float | None:
        """Zero or less stands for unknown."""
        snr = self._number(path, -MAX_SNR, MAX_SNR)
        return snr if snr and snr > 0 else None

    def flag(self, *names: str) -> bool:
        """Whether any Param of these names is true, in whichever group."""
        wanted = [name.lower() for name in names]
        return any(
            value.lower() == "true" and path.rpartition("/")[2] in wanted
            for path, value in self._params.items()
        )

    def position(self, containment: float, *, systematic_included: bool) -> Position | None:
        """None for a placeholder: 0,0, or an error radius that is absent, zero or negative."""
        where = self._root.find("WhereWhen//Position2D")
        if where is None:
            return None
        if where.get("unit", "deg").lower() != "deg":
            raise BadMessage("the unit of Position2D is not deg")
        error_deg = _number(where.findtext("Error2Radius"), "Error2Radius", -360, 360)
        if error_deg is None or not 0 < error_deg <= 180:
            return None
        ra_deg = _number(where.findtext("Value2/C1"), "the right ascension", 0, 360)
        dec_deg = _number(where.findtext("Value2/C2"), "the declination", -90, 90)
        if ra_deg is None or dec_deg is None or ra_deg == dec_deg == 0:
            return None
        return Position(ra_deg, dec_deg, error_deg, containment, systematic_included)

    def _number(self, path: str, low: float, high: float) -> float | None:
        return _number(self._params.get(path.lower()), path, low, high)


Reader = Callable[[VOEvent], Notice]


def pass_over(topic: str, what: str) -> Reader:
    """The reader of a kind of notice that is no trigger."""
    return lambda _: Notice(topic, passed_over=f"{what}, not a trigger")


def _number(text: str | None, name: str, low: float, high: float) -> float | None:
    if text is None or not (text := text.strip()):
        return None
    if not (_DECIMAL.fullmatch(text) and low <= float(text) <= high):
        raise refusal(f"{name} is {text[:40]!r}, not a number from {low:g} to {high:g}")
    return float(text)


def _params(params: list[Element], prefix: str) -> dict[str, str]:
    return {
        (prefix + p.get("name", "")).lower(): p.get("value", p.findtext("Value", "")).strip()
        for p in params
    }


class _LocalNames(ContentHandler):
    """Builds the tree without namespaces, in which alone the versions of VOEvent differ.

    ElementTree's own parser would copy a namespace's URI, however long, into every name.
    """

    def __init__(self) -> None:
        self.tree = TreeBuilder()
        self._depth = 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise BadMessage(f"the XML is nested more than {MAX_DEPTH} deep")
        self.tree.start(name.rpartition(":")[2], dict(attrs.items()))

    def endElement(self, name: str) -> None:  # noqa: N802
        self._depth -= 1
        self.tree.end(name.rpartition(":")[2])

    def characters(self, content: str) -> None:
        self.tree.data(content)


def _parse(text: str) -> Element:
    from defusedxml.expatreader import create_parser  # slow to import, as it brings urllib

    if sum(map(text.count, "<=&\r\n")) > MAX_MARKUP:
        raise BadMessage(f"the XML has more than {MAX_MARKUP:,} tags, attributes and lines")
    handler = _LocalNames()
    parser = create_parser(forbid_dtd=True)
    parser.setContentHandler(handler)
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        raise BadMessage("XML with a DTD or entities is refused") from None
    except SAXException as error:
        line = parser.getLineNumber()
        raise refusal(f"the XML is malformed at line {line}: {error.getMessage()}") from None
    return handler.tree.close()
