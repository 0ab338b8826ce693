"""The `topoveil-eavesdropper` command: listen, then attack what was heard.

It leaves in its folder `observed.csv`, `arrivals.csv` (when each value came, in seconds) and, last of all,
`findings.json`.
"""

import argparse
import json
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from topoveil.errors import InputError, exit_status_of
from topoveil.transport.config import read_config
from topoveil.transport.driver import Driver
from topoveil.transport.program import (
    add_party_options,
    ignore_termination,
    on_termination,
    report_health,
    run_loop,
    speaker,
)
from topoveil_eavesdropper.listener import EavesdropperConfig, Listener

FORMAT = 1


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        prog="topoveil-eavesdropper",
        description="Listen to a network's state topics, and attack what is heard.",
    )
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the file that `topoveil deploy` wrote")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to leave what it got")
    add_party_options(parser)
    return exit_status_of("topoveil-eavesdropper", partial(_eavesdrop, parser.parse_args(argv)))


def _eavesdrop(args: argparse.Namespace) -> None:
    config = read_config(args.config, EavesdropperConfig, args.run)
    if (args.out / "observed.csv").exists():
        raise InputError(f"{args.out} holds what an earlier run heard. Choose another --out.")
    try:
        args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {args.out}: {error.strerror}. Choose another --out.") from None
    say = speaker(args)
    listener = Listener(config.settings)
    say(f"listening to {len(config.settings.observed)} of at most {config.settings.bound} nodes")
    try:
        run_loop(_listen(listener, config, args.health_file))
    except KeyboardInterrupt:
        say("interrupted: attacking what was heard so far")
    say(f"heard {listener.heard} states")
    for line in _attack(listener, args.out):
        say(line)


async def _listen(listener: Listener, config: EavesdropperConfig, health_file: Path | None) -> None:
    driver = Driver(listener, config, config.settings.timeout)
    quiet = 0.25 + (config.weather.longest_delay if config.weather else 0)
    on_termination(lambda: driver.call(lambda now: listener.wind_down(now, quiet)))
    report_health(health_file, [driver])
    await driver.run()
    ignore_termination()  # it has been asked to stop listening, not to drop what it heard


def _attack(listener: Listener, out: Path) -> list[str]:
    from topoveil.files.traces import write_trace
    from topoveil_eavesdropper.analysis import analyse

    trace = listener.trace()
    write_trace(out / "observed.csv", trace)
    write_trace(out / "arrivals.csv", listener.arrivals())
    findings = analyse(trace, listener.settings.bound) if listener.heard else None
    summary = {"format": FORMAT, "names": trace.names, "heard": listener.heard, "tally": listener.tally}
    summary |= findings.summary() if findings else {}
    (out / "findings.part").write_text(json.dumps(summary, indent=1) + "\n")
    (out / "findings.part").replace(out / "findings.json")
    return findings.describe() if findings else []


if __name__ == "__main__":
    raise SystemExit(main())
