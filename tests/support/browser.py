"""Lays pages out in Chromium, which is kept off the network."""

import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from html import unescape
from itertools import product

import pytest

_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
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


def _program(*names):
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        give_up = pytest.fail if os.environ.get("PJOINT_REQUIRE_TOOLS") else pytest.skip
        give_up(f"{names[0]} is not installed")
    return path


@contextmanager
def driven(folder):
    """Selenium's driver of a Chromium that saves its downloads in `folder`."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = _program("chromium", "chromium-browser")
    for flag in (*_FLAGS, f"--user-data-dir={folder / 'profile'}"):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Unless it is given a driver, Selenium goes to download one.
    service = webdriver.ChromeService(_program("chromedriver"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SE_OFFLINE", "true")
        patch.setenv("no_proxy", "*")
        with webdriver.Chrome(options=options, service=service) as driver:
            yield driver


def overflow(pages, widths, folder):
    """By how many pixels each (name of a page, width) scrolls sideways, with all its folds open."""
    chromium = _program("chromium", "chromium-browser")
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
