"""Lays pages out in Chromium, which is kept off the network."""

import json
import os
import re
import shutil
import subprocess
from html import unescape
from itertools import product

import pytest

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",  # for the script below to look into its frames
    *(["--no-sandbox"] if os.geteuid() == 0 else []),  # it will not start as root otherwise
]
# A headless window cannot be as narrow as a phone, and a frame can.
_MEASURE = """<script>onload = () => {
  document.title = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument.documentElement;
    page.querySelectorAll("details").forEach(fold => fold.open = true);
    return page.querySelector("h1") && page.scrollWidth - page.clientWidth;
  }));
}</script>"""


def overflow(pages, widths, folder):
    """By how many pixels each (name of a page, width) scrolls sideways, with all its folds open."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        give_up = pytest.fail if os.environ.get("PJOINT_REQUIRE_TOOLS") else pytest.skip
        give_up("chromium is not installed")
    for name, html in pages.items():
        (folder / f"{name}.html").write_text(html, "utf-8")
    cases = list(product(pages, widths))
    frames = (f'<iframe src="{name}.html" width="{width}"></iframe>' for name, width in cases)
    (outer := folder / "frames.html").write_text(_MEASURE + "".join(frames))
    command = [chromium, *_FLAGS, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    done = subprocess.run([*command, outer.as_uri()], capture_output=True, text=True, timeout=300)
    title = re.search("<title>(.*?)</title>", done.stdout)
    assert title, done.stderr
    pixels = json.loads(unescape(title[1]))
    assert None not in pixels, "a page did not load"
    return dict(zip(cases, pixels, strict=True))
