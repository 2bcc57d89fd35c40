"""What Apprise would send to real services, caught before it leaves the process; and secrets."""

import email
import io
import json
import logging
import re
import smtplib
from unittest import mock
from urllib.parse import unquote, unquote_plus

import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from pjoint.errors import UsageError
from pjoint.notifications.addresses import receivers
from pjoint.notifications.inert import inert, link
from pjoint_handlers.result import PartnerResult
from tests.support.kafka import free_addresses
from tests.support.records import alert, result, retraction

SECRET = "hunter2hunter2"
SLACK = "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ"
DISCORD = f"discord://{'1' * 24}/{'t' * 64}"
TELEGRAM = "tgram://123456789:abcdefg_hijklmnop/100"
SERVICES = [
    *(SLACK, f"{SLACK}?blocks=yes", DISCORD, f"{DISCORD}?format=markdown&emojis=yes"),
    *(TELEGRAM, "mmost://127.0.0.1/3ccdd113474722377935511fc85d3dd4", "ntfy://127.0.0.1/topic"),
    "mailto://127.0.0.1?from=a@example.org&to=b@example.org",
]
MARKUP = [
    *("<!channel>", "<@U123>", "@everyone", "<@&42>", "#general", "<a href='x'>", "&lt;b&gt;"),
    *("[a](b)", "*bold*", "_it_", "`code`", "~~gone~~", "||hid||", ":fire:", "/start"),
    *("evil.org", "10.1.2.3", "\r\nBcc: c", "\u202e"),
]


@pytest.fixture
def caught(monkeypatch):
    """The text of each request and mail. Neither library can reach a socket meanwhile."""
    texts = []

    def answer(_adapter, request, **_):
        body = request.body.decode() if isinstance(request.body, bytes) else request.body
        is_json = body.startswith("{")
        texts.append("\n".join(strings(json.loads(body))) if is_json else unquote_plus(body))
        response = requests.Response()
        response.status_code, response.request, response.url = 200, request, request.url
        response._content = b"ok" if "slack" in request.url else b'{"ok": true}'
        return response

    def post(_sender, _recipients, text):
        mail = email.message_from_string(text)
        parts = (part.get_payload(decode=True) or b"" for part in mail.walk())
        texts.append(f"{mail.items()}\n{b''.join(parts).decode()}")
        return {}

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", answer)
    monkeypatch.setattr(smtplib, "SMTP", lambda *_, **__: mock.MagicMock(sendmail=post))
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)
    return texts


@pytest.fixture
def root_log(caplog):
    """All that a program would log at its most verbose. `caplog` also taps what goes nowhere."""
    caplog.set_level(logging.DEBUG)
    logging.getLogger().addHandler(handler := logging.StreamHandler(stream := io.StringIO()))
    yield stream
    logging.getLogger().removeHandler(handler)


def strings(value):
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from strings(each)
    else:
        yield str(value)


def records_with(text):
    plain = alert(text, source_class=text, position_from=text)
    members = [structs.replace(member, ref_instrument=text) for member in plain.members]
    return (
        structs.replace(plain, members=members, event_id=f"pjoint:lvk:{text}2"),
        retraction(text, additional_info=text),
        result(f"{text}3", partners=[PartnerResult(partner=text, status=text)]),
    )


@pytest.mark.parametrize("address", SERVICES, ids=lambda address: address.split(":")[0])
def test_no_service_gets_a_notices_markup(listen, caught, address):
    listener = listen(address, non_detections=True)
    for part in (MARKUP[:10], MARKUP[10:]):
        listener.hear(*records_with(" ".join(part)))
    assert len(caught) >= 6
    said = "\n".join(caught).replace("\\", "")
    assert "%40everyone" in said
    assert [markup for markup in MARKUP if markup in said] == []
    assert "🔥" not in said


@pytest.mark.parametrize("address", SERVICES, ids=lambda address: address.split(":")[0])
def test_every_service_gets_the_position_and_a_whole_link(listen, caught, address):
    listen(address).hear(alert("138415_56188508"))
    (said,) = caught
    assert "https://pjoint.example.org/results/pjoint%3Alvk%3A138415%5F56188508" in said
    assert "RA 197.450, Dec -23.380" in said.replace("&nbsp;", " ").replace("\\", "")


@given(st.text(st.sampled_from("aB1 ._/:@#<>&*`[]\\%\né"), max_size=30))
def test_inert_text_and_links_lose_nothing(text):
    assert unquote(inert(text)) == unquote(link("", text)).removeprefix("/results/") == text
    assert not re.search(r"[:@#<>&*`\[\]\\\né]|\b_|_\b|\.[a-zA-Z]|\.\d+\.\d", inert(text))


def test_no_part_of_an_address_is_logged_or_stored(listen, hook, tmp_path, log, root_log, capfd):
    (nowhere,) = free_addresses(1)
    hook.status = 401
    listener = listen(
        f"json://user:{SECRET}@{hook.host}/{SECRET}?+X-Key={SECRET}",
        f"jsons://{hook.host}/{SECRET}?verify=no",
        f"json://{nowhere}/{SECRET}",
        f"mailto://user:{SECRET}@{nowhere}?from=a@example.org&to=b@example.org",
    )
    listener.read(alert("a"))
    listener.run(1)
    entries = [json.loads(line) for line in log.getvalue().splitlines()]
    assert {each["to"]: each["cause"] for each in entries if "cause" in each} == {
        "address 1 (JSON)": "HTTP status 401",
        "address 2 (JSON)": "no connection, or no answer",
        "address 3 (JSON)": "no connection, or no answer",
        "address 4 (E-Mail)": "no connection, or no answer",
    }
    stored = "".join(path.read_text() for path in tmp_path.iterdir())
    written = "".join([log.getvalue(), root_log.getvalue(), *capfd.readouterr(), stored])
    assert SECRET not in written
    assert "127.0.0.1" not in written


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (SECRET, "address 1 is not one that Apprise can use"),
        (f"{SECRET}://x", "address 1 is not one"),
        (f"slack://{SECRET}", "address 1 is not one"),
        (f"json://[{SECRET}", "address 1 is not one"),
        (f"http://127.0.0.1/{SECRET}", "A webhook is written json://"),
        (f"tgram://123456789:{SECRET}/100/200", r"address 1 \(Telegram\) has several recipients"),
        (" ", "needs an address"),
    ],
)
def test_a_wrong_address_is_refused_by_its_number(address, cause, root_log, capfd):
    with pytest.raises(UsageError, match=cause) as refusal:
        receivers([address], None)
    assert SECRET not in "".join([str(refusal.value), root_log.getvalue(), *capfd.readouterr()])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_have_comments_and_lists(tmp_path, encoding):
    text = f"# duty\r\n\r\n {SLACK}/#grb  # ours\r\n{DISCORD}, {TELEGRAM}\r\n{DISCORD}"
    (tmp_path / "urls").write_bytes(text.encode(encoding))
    found = receivers([TELEGRAM], str(tmp_path / "urls"))
    assert [each.name for each in found] == [
        *("address 1 (Telegram)", "address 2 (Slack)", "address 3 (Discord)")
    ]
