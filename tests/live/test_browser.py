"""The page in real Chromium."""

import json
import os
import re

import pytest
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.support.wait import WebDriverWait

from tests.live.chromium import emulate, find_programs, start_chromium
from tests.live.served import NAMES, Served
from topoveil_lab.faults.tcp_proxy import TcpProxy

LOOK = """
const all = (selector) => [...document.querySelectorAll(selector)];
const style = (element) => getComputedStyle(element);
return {
  sideways: document.documentElement.scrollWidth - innerWidth,
  width: innerWidth,
  smallestDrawing: Math.min(...all("section > svg").map((svg) => svg.getBoundingClientRect().height)),
  smallestText: Math.min(...all("body *").map((element) => parseFloat(style(element).fontSize))),
  colours: [style(all(".note")[0]).color, style(all("section")[0]).backgroundColor],
  dashes: all("#picture-legend path").map((path) => style(path).strokeDasharray),
  truthDashes: all("#truth .link").map((path) => style(path).strokeDasharray),
  fetched: performance.getEntriesByType("resource").map((entry) => new URL(entry.name).origin),
  injected: all("img, body script").length,
  elements: all("*").length,
};"""


@pytest.fixture(scope="module")
def chromium():
    if not (programs := find_programs()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium or its driver is not installed")
    with start_chromium(*programs) as driver:
        yield driver


@pytest.fixture
def page(chromium):
    """A laptop's browser. A script error or a blocked resource fails the test."""
    emulate(chromium)
    yield chromium
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser") if entry["source"] != "network"] == []


def find(page, selector):
    return page.find_element("css selector", selector)


def text(page, selector):
    return page.execute_script("return document.querySelector(arguments[0])?.textContent ?? ''", selector)


def until(page, condition):
    return WebDriverWait(page, 120, 0.1, [StaleElementReferenceException]).until(lambda _: condition())


def round_of(page):
    return int(re.sub(r"\D", "", text(page, "#round")) or -1)


def lines(page, selector):
    """How many separate lines a path has."""
    return page.execute_script(
        "return document.querySelector(arguments[0])?.getAttribute('d') ?? ''", selector
    ).count("M")


def contrast(colours):
    """WCAG's ratio of two colours."""

    def luminance(colour):
        channels = (((int(value) / 255 + 0.055) / 1.055) ** 2.4 for value in re.findall(r"\d+", colour))
        return sum(weight * value for weight, value in zip((0.2126, 0.7152, 0.0722), channels, strict=True))

    dark, light = sorted(map(luminance, colours))
    return (light + 0.05) / (dark + 0.05)


def test_it_updates_a_click_strikes_and_it_recovers_from_a_lost_connection(page, hostile_network, tmp_path):
    flags = [
        "--design=none",
        "--seed=1",
        "--observe=all",
        "--rounds=100000",
        "--round-seconds=0.1",
        "--timeout=600",
    ]
    with Served("run", hostile_network, *flags, "--live=0", f"--out={tmp_path}") as served:
        proxy = TcpProxy(("127.0.0.1", served.port))
        try:
            page.get(f"http://127.0.0.1:{proxy.port}/?token={served.token}")
            until(page, lambda: round_of(page) > 0 and lines(page, "#picture .kept") > 0)
            until(
                page,
                lambda: lines(page, "#states .state:not(.unobserved)") == 6 and lines(page, "#leaks .leak"),
            )

            def click(node, action):
                until(page, lambda: find(page, node).click() or True)
                until(page, lambda: find(page, f"#menu [value={action}]").is_enabled())
                find(page, f"#menu [value={action}]").click()
                until(page, lambda: not find(page, "#menu").is_displayed())

            click("#truth [data-node='1'] .target + circle", "kill")
            until(page, lambda: "killed" in text(page, "#truth [data-node='1'] .sign"))
            until(page, lambda: f"waits for \u2068{NAMES[1]}\u2069" in text(page, "#nodes"))
            held = round_of(page)

            proxy.cut()
            until(page, lambda: "Connection lost" in text(page, "#connection"))
            proxy.mend()
            until(page, lambda: "Live" in text(page, "#connection"))

            click("#nodes [data-node='1']", "restart")
            until(page, lambda: round_of(page) > held + 3)
            click("#nodes [data-node='2']", "pause")
            until(page, lambda: text(page, "#faults").startswith("pause"))
            assert (page.title, page.execute_script(LOOK)["injected"]) == ("topoveil live", 0)
        finally:
            proxy.close()
        served.process.terminate()
        served.process.wait(120)
    faults = json.loads((tmp_path / "summary.json").read_text())["faults"]
    assert [(f["kind"], f["nodes"], f["count"]) for f in faults] == [
        ("kill", [NAMES[1]], 1),
        ("pause", [NAMES[2]], 1),
    ]


def test_a_replay_is_readable_everywhere_and_its_report_outlives_the_server(page, finished):
    with Served("watch", finished, "--port=0", "--round-seconds=0.01") as served:
        page.get(served.url)
        until(page, lambda: text(page, "#phase") == "Done")
        status = served.status()
        assert lines(page, "#truth .hidden") == status["hidden_links"] > 0
        assert lines(page, "#picture .kept") == status["links_found"] > 0
        assert [text(page, f"#nodes [data-node='{node}'] bdi") for node in range(6)] == NAMES
        backgrounds = set()
        for width, height, scheme in ((1280, 720, "light"), (360, 740, "dark")):
            emulate(page, width, height, scheme)
            until(
                page, lambda scheme=scheme: find(page, "html").value_of_css_property("color-scheme") == scheme
            )
            seen = page.execute_script(LOOK)
            assert seen["sideways"] <= 0 and seen["width"] == width
            assert seen["smallestDrawing"] > 130 and seen["smallestText"] >= 11
            assert contrast(seen["colours"]) >= 4.5
            assert (len(set(seen["dashes"])), len(set(seen["truthDashes"]))) == (3, 2)
            assert (set(seen["fetched"]), seen["injected"]) == ({f"http://127.0.0.1:{served.port}"}, 0)
            backgrounds.add(seen["colours"][1])
        assert len(backgrounds) == 2

        emulate(page)
        find(page, "#position").send_keys("\ue011")  # Home
        until(page, lambda: round_of(page) == 0 and lines(page, "#picture .kept") == 0)
        find(page, "#play").click()
        until(page, lambda: text(page, "#phase") == "Done")
        assert "/report.html" in find(page, "#report").get_attribute("href")
    until(page, lambda: find(page, "#report").get_attribute("href").startswith("blob:"))
    page.execute_script("document.getElementById('report').target = '_self'")
    find(page, "#report").click()
    until(page, lambda: json.loads((finished / "summary.json").read_text())["headline"] in text(page, "main"))


def test_a_thousand_nodes_are_shown_with_less_detail_and_any_can_be_struck(page, tmp_path):
    flags = ["grid:25x40", "--design=none", "--components=x,y", "--observe=1,2,3", "--rounds=5000"]
    slow = ["--runtime=sim", "--round-seconds=1", "--timeout=600"]
    with Served("run", *flags, *slow, "--live=0", f"--out={tmp_path}") as served:
        page.get(served.url)
        until(page, lambda: round_of(page) > 0 and lines(page, "#states .starts") == 50)
        assert lines(page, "#truth .kept") == 1935
        assert text(page, "#nodes-note").startswith("1,000 running. 60 listed.")
        assert page.execute_script(LOOK)["elements"] < 10_000
        find(page, "#find").send_keys("777")
        until(page, lambda: text(page, "#nodes bdi") == "777")
        find(page, "#nodes button").click()
        find(page, "#menu [value=kill]").click()
        until(page, lambda: "1 killed" in text(page, "#nodes-note"))
        assert served.status()["nodes"][776]["state"] == "killed"
