"""Chromium uses the pages of a real `pjoint serve`, at a desk's width and at a phone's.

If `SCREENSHOTS` names a folder, it gets a picture of each step.
"""

import os
from base64 import b64decode
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from astropy.table import Table

from pjoint.web.server import NICENESS
from tests.support.browser import driven
from tests.support.daemon import until
from tests.support.pages import HOSTILE, Writer, serving
from tests.support.rig import light_curve, trigger

WIDTHS = 1280, 390


class Reader:
    def __init__(self, driver, width):
        self.driver, self.width = driver, width
        screen = {"width": width, "height": 844, "deviceScaleFactor": 1, "mobile": width < 500}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    def one(self, selector):
        return self.driver.find_element("css selector", selector)

    def follow(self, text):
        self.driver.find_element("partial link text", text).click()

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(it => it.innerText)"
        return self.driver.execute_script(script, selector)

    def sees(self, text, selector="body"):
        until(lambda: text in " ".join(self.texts(selector)), repr(text), 60)

    def sees_seeds(self, *names):
        until(lambda: self.texts(".row .what b") == list(names), f"the seeds {names}", 60)

    def look(self, name):
        """Nothing scrolls sideways, no script failed, and the page's policy had to stop nothing."""
        page = "return document.documentElement.scroll"
        assert self.driver.execute_script(f"{page}Width") <= self.width
        assert [it for it in self.driver.get_log("browser") if it["source"] != "network"] == []
        if folder := os.environ.get("SCREENSHOTS"):
            height = min(
                self.driver.execute_script(f"{page}Height"), 1400 if name == "list" else 3000
            )
            clip = {"x": 0, "y": 0, "width": self.width, "height": height, "scale": 1}
            options = {"captureBeyondViewport": True, "clip": clip}
            picture = self.driver.execute_cdp_cmd("Page.captureScreenshot", options)["data"]
            Path(folder, f"{name}-{self.width}.png").write_bytes(b64decode(picture))


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("browser")


@pytest.fixture(scope="module")
def driver(downloads):
    with driven(downloads) as driver:
        yield driver


@pytest.fixture(scope="module")
def url(shift):
    with serving(shift.folder) as (_, url):
        yield url


@pytest.fixture(params=WIDTHS)
def reader(request, driver):
    return Reader(driver, request.param)


def test_paging_searching_and_filtering(reader, url):
    reader.driver.get(url)
    assert len(reader.texts(".row")) == 50
    reader.look("list")
    reader.follow("Older")
    reader.sees_seeds(*(f"old-{n}" for n in range(43, 61)))

    reader.one("input[name=q]").send_keys("gw2003\n")
    reader.sees_seeds("GW200301")
    reader.look("search")

    reader.driver.get(url)
    reader.one(".stages a[href*=limited]").click()
    reader.sees_seeds("GW200301", "quiet")
    reader.one("option[value=gbm]").click()
    reader.sees_seeds("quiet")
    reader.look("filter")


def test_a_result_and_its_map(reader, url, downloads):
    reader.driver.get(url)
    reader.follow("loud")
    reader.sees("A partner confirms it")
    assert {"Swift-BAT rates", "Sky", "Against the background"} <= {*reader.texts("figure h4")}
    assert reader.texts(".history .tag:first-child") == ["confirmed", "confirmed", "waiting"]
    reader.look("confirmed")

    reader.one("#sky-map").click()
    until((file := downloads / "gbm_loud.multiorder.fits").exists, "the download")
    cells = Table.read(file)
    areas_sr = np.pi / 3 / 4.0 ** (np.log2(cells["UNIQ"] / 4) // 2)
    assert np.sum(cells["PROBDENSITY"] * areas_sr) == pytest.approx(1, rel=1e-3)
    file.unlink()

    for name, result_id in (("limited", "pjoint:lvk:merger"), ("hidden", "pjoint:icecube:late")):
        reader.driver.get(f"{url}/results/{result_id}")
        assert reader.texts("h1 .tag") == [name]
        reader.look(name)


def test_hostile_text_and_an_unknown_id(reader, url):
    reader.driver.get(url)
    reader.one(".row").click()
    reader.sees(HOSTILE.partition("\n")[0] + "\\n\\u202e光/", "h1")
    assert reader.texts("img") == []
    reader.look("hostile")

    reader.driver.get(f"{url}/results/pjoint:lvk:<b>none")
    reader.sees("No result has the id pjoint:lvk:<b>none.")
    reader.look("unknown")


def test_an_empty_folder_fills_without_a_reload_and_a_lost_server_is_told(driver, tmp_path):
    with serving(tmp_path) as (server, url):
        assert psutil.Process(server.pid).nice() == min(os.nice(0) + NICENESS, 19)
        assert url.startswith("http://127.0.0.1:")
        for width in WIDTHS:
            reader = Reader(driver, width)
            driver.get(url)
            reader.sees("No seeds yet")
            reader.look("empty")

        with closing(Writer(tmp_path, shifts=0)) as writer:
            reader.one("input[name=q]").send_keys("half typed")
            writer.add(trigger(2000, tense="injection"))
            reader.sees("SIMULATED waiting", ".row .tags")
            assert reader.one("input[name=q]").get_property("value") == "half typed"

            reader.one(".row").click()
            reader.sees("waiting", "h1")
            writer.add(light_curve(4000, [(2000, 2, 200)], tense="injection"))
            reader.sees("confirmed", "h1")
            assert driver.title.startswith("SIMULATED 1: confirmed")
            assert "simulated" in driver.find_element("css selector", "figure .stamp").text

    assert server.returncode == 0
    reader.sees("the server does not answer", "#offline:not([hidden])")
    reader.look("offline")
