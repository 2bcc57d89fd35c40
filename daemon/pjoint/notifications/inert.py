"""A notice's text, in a form that no chat or mail program acts on.

Apprise cannot be relied on for this: it turns `<!channel>` into a mention in Slack and `@everyone`
into one in Discord, on purpose. Each of its hundred services has its own markup, and a backslash
that escapes in one shows in another. So we keep only the characters that mean nothing in any, and
write all others as in a URL, from which a reader can still tell what they were.
"""

import re

_LONGEST = 128  # characters, as many as a trigger's id may have
_HARMLESS_OR_OTHER = re.compile(
    r"""(
        [A-Za-z0-9 ,()+-]
      | (?<=[A-Za-z0-9]) _ (?=[A-Za-z0-9])  # inside a word, it begins no italics
      | (?<=[A-Z]{2}) / (?=[A-Z])           # GRB/TGF is neither an address nor a bot's command
      | \. (?=[ ]|\Z|[0-9]++(?!\.))         # a full stop or a decimal point is in no host's name
    ) | .""",
    re.VERBOSE | re.DOTALL,
)


def inert(text: str) -> str:
    """
    >>> inert("<!channel> see evil.org")
    '%3C%21channel%3E see evil%2Eorg'
    >>> inert("138415_56188508 (GRB/TGF) 6.573s")
    '138415_56188508 (GRB/TGF) 6.573s'
    """
    shown = _HARMLESS_OR_OTHER.sub(lambda found: found[1] or _escaped(found[0]), text[:_LONGEST])
    return shown + "…" * (len(text) > _LONGEST)


def inert_id(alert_id: str) -> str:
    """Only the colons that pjoint put there stay, since others could spell an emoji.

    >>> inert_id("test:pjoint:lvk:S1:fire:")
    'test:pjoint:lvk:S1%3Afire%3A'
    """
    own_colons = 3 if alert_id.startswith(("test:", "injection:")) else 2
    return ":".join(map(inert, alert_id.split(":", own_colons)))


def link(base: str, alert_id: str) -> str:
    """To its page in `pjoint serve`. More is quoted than a URL needs: `_`, `~` and `.` too.

    >>> link("https://example.org", "pjoint:icecube:1_2")
    'https://example.org/results/pjoint%3Aicecube%3A1%5F2'
    """
    quoted = re.sub(r"[^A-Za-z0-9-]", lambda found: _escaped(found[0]), alert_id)
    return f"{base}/results/{quoted}"


def _escaped(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode())
