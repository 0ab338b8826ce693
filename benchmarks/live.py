"""What the live view costs a run: its rate alone, and under `--live` with Chromium on the same machine.

    python -m benchmarks.live [--nodes 32] [--rounds 6000] [--pairs 15]

The two kinds of run take turns. The eavesdropper observes every node, which makes its picture dearest.
"""

import argparse
import contextlib
import json
import statistics
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil
from selenium.webdriver import Chrome

from tests.live.chromium import emulate, find_programs, start_chromium
from tests.live.served import Served
from tests.runs.commands import COMMAND

_PARTS = {"topoveil_lab.live": "server", "topoveil_eavesdropper.picture": "picture"}
_COUNT_UPDATES = """window.updates = 0;
new MutationObserver(() => updates++).observe(document.getElementById("round"), {childList: true});"""


def rate_alone(flags: list[str], out: Path) -> float:
    subprocess.run([*COMMAND, "run", *flags, f"--out={out}"], capture_output=True, check=True)
    return _rate(out)


def rate_watched(flags: list[str], out: Path, page: Chrome) -> tuple[float, int, dict[str, float]]:
    """Return the rate, how often the page showed a new round, and each part's CPU seconds."""
    with Served("run", *flags, "--live=0", f"--out={out}") as served:
        page.get(served.url)
        page.execute_script(_COUNT_UPDATES)
        served.until(lambda status: status["round"] > 0)
        roots = {served.process.pid: "run", page.service.process.pid: "browser"}
        before = latest = _cpu_seconds(roots)
        while (sample := _cpu_seconds(roots)) and served.status()["phase"] == "rounds":
            latest = sample
            time.sleep(1)
        if served.process.wait():
            raise SystemExit(served.log)
    updates = page.execute_script("return updates")
    page.get("about:blank")
    return _rate(out), updates, latest - before


def _rate(out: Path) -> float:
    return json.loads((out / "summary.json").read_text())["rounds_per_second"]


def _cpu_seconds(roots: dict[int, str]) -> Counter[str]:
    """By part, of these processes and their descendants."""
    seconds: Counter[str] = Counter()
    for pid, root in roots.items():
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                part = next((_PARTS[word] for word in process.cmdline() if word in _PARTS), root)
                seconds[part] += sum(process.cpu_times()[:2])
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("nodes", 32), ("rounds", 6000), ("pairs", 15)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    if not (programs := find_programs()):
        raise SystemExit("This needs chromium and chromedriver on the PATH.")
    flags = [f"directed:{args.nodes}", f"--rounds={args.rounds}", "--observe=all", "--seed=1"]
    ratios = []
    with start_chromium(*programs) as page, tempfile.TemporaryDirectory() as scratch:
        emulate(page)
        for pair in range(args.pairs):
            alone = rate_alone(flags, Path(scratch, f"alone-{pair}"))
            watched, updates, used = rate_watched(flags, Path(scratch, f"watched-{pair}"), page)
            if updates < 3:
                raise SystemExit("The page saw too little of the run. Raise --rounds.")
            ratios.append(watched / alone)
            cpu = ", ".join(f"{part} {seconds:.1f} s" for part, seconds in sorted(used.items()))
            print(f"{alone:.0f} rounds/s alone, {watched:.0f} watched; {updates} page updates; CPU: {cpu}")
    print(
        f"with a browser attached, {args.nodes} nodes keep {statistics.median(ratios):.0%} of their rate "
        f"(median of {args.pairs} pairs, from {min(ratios):.0%} to {max(ratios):.0%})"
    )


if __name__ == "__main__":
    main()
