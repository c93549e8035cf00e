"""Runs a `vending` command, then prints its seconds without start-up and its peak megabytes."""

import importlib
import sys
import time

from tests.benchmarks.results import peak_megabytes_of
from vending.cli import main

if __name__ == "__main__":
    importlib.import_module(f"vending.cli.commands.{sys.argv[1]}")
    started = time.perf_counter()
    try:
        main()
    finally:
        print(time.perf_counter() - started, peak_megabytes_of("self"), file=sys.stderr)
