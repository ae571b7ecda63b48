"""Check every guarantee by simulation: ``python -m tests.coverage.audit``.

The exit status is 1 if a row fails. docs/coverage.md has the method and the results.
"""

import argparse
import re
import sys
import time

from tests.coverage import tables
from tests.coverage.experiments import EXPERIMENTS
from tests.coverage.simulate import simulate

FULL_DRAWS = 10_000


def parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.coverage.audit", description=__doc__)
    parser.add_argument("--draws", type=int, default=FULL_DRAWS, help="for each row")
    parser.add_argument(
        "--only",
        default="",
        metavar="PATTERN",
        help="a regular expression to find in the experiments' names",
    )
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--write", action="store_true", help="put the table in docs/coverage.md")
    options = parser.parse_args(arguments)
    if min(options.draws, options.processes) < 1:
        parser.error("--draws and --processes must be at least 1")
    if options.write and (options.only or options.draws < FULL_DRAWS):
        parser.error(f"--write needs every row, and at least {FULL_DRAWS:,} draws")
    try:
        options.names = [name for name in EXPERIMENTS if re.search(options.only, name)]
    except re.error as error:
        parser.error(f"--only is not a regular expression: {error}")
    if not options.names:
        parser.error(f"--only matches none of {', '.join(EXPERIMENTS)}")
    return options


def progress_meter():
    start, ending = time.monotonic(), "\r" if sys.stderr.isatty() else "\n"

    def show(name, done, total):
        line = f"{done / total:4.0%} after {time.monotonic() - start:4.0f} s: {name:30}"
        print(line, end="\n" if done == total else ending, file=sys.stderr, flush=True)

    return show


def main(arguments=None):
    options = parse(arguments)
    outcomes = simulate(options.names, options.draws, options.processes, progress_meter())
    caption = f"Each row has {options.draws:,} draws, unless its setting says otherwise."
    print(table := f"{caption}\n\n{tables.audit_table(outcomes)}")
    if options.write:
        text = tables.replace_section(tables.PAGE.read_text(encoding="utf-8"), "audit", table)
        tables.PAGE.write_text(text, encoding="utf-8")
    failed = [outcome.experiment.name for outcome in outcomes if outcome.fails]
    if failed:
        print(f"Outside the promise: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
