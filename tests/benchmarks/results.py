"""Printing a figure beside its target. Of several rounds the median counts."""

import statistics
from pathlib import Path

missed = []


def note(name, figures, verdict=""):
    rounds = figures if isinstance(figures, list) else [figures]
    spread = f"({min(rounds):.2f} to {max(rounds):.2f})" if len(rounds) > 1 else ""
    print(f"  {name:44}{_median(figures):9.2f}  {spread:22}{verdict}".rstrip(), flush=True)


def at_least(name, figures, target):
    _judge(name, figures, f"at least {target}", _median(figures) >= target)


def at_most(name, figures, target):
    _judge(name, figures, f"at most {target}", _median(figures) <= target)


def peak_megabytes_of(process_id):
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _judge(name, figures, target, is_met):
    note(name, figures, f"{target}: {'met' if is_met else 'MISSED'}")
    if not is_met:
        missed.append(name)


def _median(figures):
    return statistics.median(figures) if isinstance(figures, list) else figures
