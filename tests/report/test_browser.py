"""The pages in headless Chromium, with no network. A probe is added to a copy, and measures the layout."""

import html
import json
import os
import re
import shutil
import subprocess

import networkx as nx
import pytest

import topoveil_lab as tv

NAMES = [
    "<script>document.title='run'</script>",
    '"><img src=x>',
    "</svg></title>",
    "=A1 & $b",
    "東京",
    "w" * 300,
]
PROBE = """<pre id="probe"></pre><script>onload = () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const beyond = (a, b) => a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2
    || a.bottom > b.bottom + 2;
  const labels = all("figure svg").flatMap((svg) => all("text", svg).map((text) => [text, svg]));
  document.getElementById("probe").textContent = JSON.stringify({
    title: document.title,
    scripts: all("script").length,
    fetched: performance.getEntriesByType("resource").map((entry) => entry.name),
    sideways: document.documentElement.scrollWidth - innerWidth,
    figures: all("figure").map((figure) => box(figure).height),
    images: all("img").map((image) => image.naturalWidth),
    cut: labels.filter(([text, svg]) => beyond(box(text), box(svg))).map(([text]) => text.textContent),
    smallest: Math.min(99, ...labels.map(([text, svg]) =>
      parseFloat(getComputedStyle(text).fontSize) * box(svg).width / svg.viewBox.baseVal.width)),
    dashes: ["exposed", "hidden"].flatMap((kind) => all("path." + kind).slice(0, 1))
      .map((path) => getComputedStyle(path).strokeDasharray),
    text: document.querySelector("main").textContent,
  });
}</script></body>"""


def browse(page, width=1200):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    source = page.read_text()
    unguarded = re.sub('<meta http-equiv="Content-Security-Policy"[^>]*>', "", source)
    assert unguarded != source
    copy = page.with_name("probed.html")
    copy.write_text(unguarded.replace("</body>", PROBE))
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    command = [chromium, *flags, f"--window-size={width},900", "--dump-dom", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=200).stdout
    seen = json.loads(html.unescape(re.search('<pre id="probe">(.*?)</pre>', dom, re.DOTALL)[1]))
    assert seen["title"].startswith("topoveil")
    assert (seen["scripts"], seen["fetched"], seen["cut"]) == (1, [], [])
    assert seen["sideways"] <= 0
    assert min(seen["figures"]) > 80
    assert "could not be drawn" not in seen["text"]
    return seen


def test_eight_nodes(tmp_path):
    seen = browse(tv.run(seed=1, faults="pause:node=3,round=10").save(tmp_path) / "report.html")
    assert len(seen["figures"]) == 9
    assert seen["smallest"] >= 10
    assert len(set(seen["dashes"])) == 2  # hidden and exposed edges differ in more than colour


def test_names_stay_text_on_a_narrow_screen(tmp_path):
    graph = nx.relabel_nodes(nx.wheel_graph(12), dict(enumerate(NAMES)))
    result = tv.run(graph, "beacon", seed=1, faults=f"pause:node={NAMES[0]},round=2")
    seen = browse(result.save(tmp_path) / "report.html", width=500)
    assert not seen["images"]
    assert all(name in seen["text"] for name in NAMES[:5])


def test_a_network_too_large_for_names(tmp_path):
    page = tv.run("directed:150", "beacon", rounds=12, seed=1).save(tmp_path) / "report.html"
    seen = browse(page)
    assert len(seen["figures"]) == 11  # with the close-up
    assert seen["smallest"] >= 10
    assert page.stat().st_size < 1_000_000


def test_the_comparison(tmp_path):
    comparison = tv.compare_designs("ring:5", designs=["none", "beacon"], budgets=[1], seeds=1)
    seen = browse(comparison.save(tmp_path) / "compare.html")
    assert len(seen["images"]) == 1
    assert seen["images"][0] > 1000
    assert comparison.advice.reasons[0] in seen["text"]
