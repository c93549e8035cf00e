"""Reading a consumption file and designing its tariff, against reading and summing it with csv.

Times are CPU seconds, the best of several runs taken in turn.
"""

import csv
import random
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from tests.benchmarks import results
from vending.workshop import Plan, design, load_consumption, load_tariff

CUSTOMERS = 500_000
# How each kind of file writes a use. In the last three nearly every value is distinct.
KINDS = {
    "whole kWh": lambda kwh: f"{kwh:.0f}",
    "three decimals": lambda kwh: f"{kwh:.3f}",
    "zeros trimmed, as Excel saves": lambda kwh: f"{kwh:.3f}".rstrip("0").rstrip("."),
    "fifteen digits": lambda kwh: f"{kwh:.15g}",
}


def write_file(path, rows, spell):
    chance = random.Random(rows)
    with path.open("w") as file:
        file.write("customer,kwh\n")
        file.writelines(f"C{n},{spell(chance.lognormvariate(6, 0.8))}\n" for n in range(rows))
    return path


def read_and_sum(path):
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        return sum(float(row[1]) for row in rows)


def read_and_design(path):
    plan = Plan(current=load_tariff("bvm-domestic"), increase_percent=Decimal(5))
    return design(load_consumption(path), plan)


def ten_designs(path):
    """As long as one full design, so that a lull on a busy machine favours neither."""
    for _ in range(10):
        read_and_design(path)


def best_seconds(*tasks, runs=5):
    times = [[] for _ in tasks]
    for _ in range(runs):
        for own, (task, path) in zip(times, tasks, strict=True):
            started = time.process_time()
            task(path)
            own.append(time.process_time() - started)
    return [min(own) for own in times]


def main():
    with tempfile.TemporaryDirectory() as folder:
        for kind, spell in KINDS.items():
            full = write_file(Path(folder, "full.csv"), CUSTOMERS, spell)
            tenth = write_file(Path(folder, "tenth.csv"), CUSTOMERS // 10, spell)
            if abs(read_and_design(full).consumption.kwh - read_and_sum(full)) > 1:
                raise AssertionError("the design did not read the file's total")
            floor, whole, ten_parts = best_seconds(
                (read_and_sum, full), (read_and_design, full), (ten_designs, tenth)
            )
            print(f"Design on {CUSTOMERS:,} customers: {kind}")
            results.note("read and design, CPU seconds", whole)
            results.at_most("times reading and summing with csv", whole / floor, 5)
            results.at_most("times a tenth of the rows", whole / (ten_parts / 10), 12)


if __name__ == "__main__":
    main()
    sys.exit(bool(results.missed))
