"""`topoveil report`: score a run folder again, and redraw its report."""

import argparse
import json
from pathlib import Path

from topoveil.plugins import load_plugins
from topoveil_lab.cli.run_options import add_plugin_option

EXAMPLES = """It reads the folder's CSV files and the facts in its summary.json, runs the attacks
again, and replaces the scores in summary.json and report.html.
The CSV files are never changed. For a run that was killed, it first writes them from
what was recorded.

examples:
  topoveil report runs/20260114-093012
  topoveil report my-run --json"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that `topoveil run` wrote")
    add_plugin_option(parser)
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")


def execute(args: argparse.Namespace) -> int:
    from topoveil.wording import say
    from topoveil_lab.report.write_results import result_text, write_report
    from topoveil_lab.results.run_folder import SUMMARY, write_record, write_summary
    from topoveil_lab.results.saved_runs import read_run

    load_plugins(args.plugins)
    run = read_run(args.folder)
    if not (args.folder / SUMMARY).exists():  # killed. The recording stays, for a recorder to resume
        write_record(args.folder, run)
    summary = run.summary()
    write_summary(args.folder, summary)
    write_report(args.folder, run, summary, run.audit)
    if summary["error"]:
        say(f"note: this run had failed: {summary['error']!r}")
    print(json.dumps(summary, allow_nan=False) if args.json else result_text(args.folder, run))
    return 0
