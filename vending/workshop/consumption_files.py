"""Reading a consumption file. Its headings say which of the three kinds it is."""

import re
from decimal import Decimal
from fractions import Fraction
from itertools import compress, pairwise
from operator import not_
from pathlib import Path

from vending.errors import BadInput, quoted
from vending.reading import read_yes_no
from vending.reading.tables import heading_of
from vending.workshop.columns import MILLION, Batch, Sheet, no_rows, open_sheet, without_totals
from vending.workshop.consumption import Bin, BlockTotals, Consumption, Group
from vending.workshop.distribution import Distribution, Run, run_of, run_of_bins
from vending.workshop.figures import trimmed
from vending.workshop.limits import MOST_BLOCKS
from vending.workshop.usage import USE_HEADINGS

MOST_BINS = 20_000
_WARNINGS_SHOWN = 5
_USE = (*USE_HEADINGS, "total_kwh", "total", "units")
_LOWER = ("from_kwh", "lower_kwh", "min_kwh", "from", "lower", "min", "lower_bound")
_UPPER = ("up_to_kwh", "to_kwh", "upper_kwh", "max_kwh", "to", "upper", "max", "upper_bound")
_COUNT = ("customers", "count", "households", "accounts", "number_of_customers")
_KNOWN = (*_USE, *_LOWER, *_UPPER, *_COUNT, "customer", "account", "meter", "id", "indigent")


def load_consumption(
    path: str | Path, *, months: int = 1, column: str | None = None, encoding: str | None = None
) -> Consumption | BlockTotals:
    """Each figure covers `months` months. `column` heads the use, where that is unclear."""
    named = [heading_of(column)] if column else []
    with open_sheet(path, (*named, *_KNOWN), encoding) as sheet:
        upper_at, count_at = sheet.column(*_UPPER), sheet.column(*_COUNT)
        if column:
            use_at: int | None = sheet.require(sheet.column(*named), quoted(column))
        else:
            use_at = _use_column(sheet)
        if upper_at is not None and count_at is not None:
            return _bins(sheet, Path(path).name, months, upper_at, count_at, use_at)
        use_at = sheet.require(use_at, "kwh")
        if upper_at is not None:
            return _block_totals(sheet, Path(path).name, months, upper_at, use_at)
        if sheet.column("block", *_COUNT) not in (None, use_at):
            sheet.require(None, "up_to_kwh, which bins and block totals need")
        return _customers(sheet, Path(path).name, months, use_at)


def _use_column(sheet: Sheet) -> int | None:
    headings = sheet.table.headings
    others = (*_LOWER, *_UPPER, "free_kwh", "mean_kwh", "average_kwh")
    found = [each for each in headings if each in _USE] or [
        each
        for each in headings
        if each not in others and {*each.split("_")} & {"kwh", "consumption", "usage"}
    ]
    if len(found) > 1:
        message = f"The use could be {' or '.join(map(quoted, found[:4]))}. Name one with --column."
        raise BadInput("bad_header", message, "file")
    return headings.index(found[0]) if found else None


def _customers(sheet: Sheet, source: str, months: int, use_at: int) -> Consumption:
    runs: dict[bool, list[Run]] = {False: [], True: []}
    label_at = None if len(sheet.table.headings) == 1 else int(use_at == 0)
    last_line = last_use = 0
    for batch in sheet.batches():
        if (batch := without_totals(batch, label_at)).lines:
            uses = sheet.millionths(batch, use_at)
            last_line, last_use = batch.lines[-1], uses[-1]
            if any(marks := _indigent_marks(sheet, batch)):
                runs[True].append(run_of(compress(uses, marks)))
                uses = list(compress(uses, map(not_, marks)))
            if uses:
                runs[False].append(run_of(uses))
    if not last_line:
        sheet.stop_if_faulty()
        raise no_rows()
    groups = tuple(Group(Distribution(tuple(own)), mark) for mark, own in runs.items() if own)
    by_month = months == 1 and sheet.column("month") is not None
    consumption = Consumption(groups, source, months, "monthly bills" if by_month else "customers")
    total = consumption.everyone.total
    if total.customers > 10 and last_use and total.kwh * MILLION == 2 * last_use:
        sheet.fault(last_line, "This is the sum of the rows above. Remove it, or label it Total.")
    return consumption


def _indigent_marks(sheet: Sheet, batch: Batch) -> list[bool]:
    if (at := sheet.column("indigent")) is None:
        return []
    return sheet.each(batch, at, lambda cell: read_yes_no(cell, "indigent"), False)


def _upper_limits(sheet: Sheet, batch: Batch, at: int) -> list[Fraction | None]:
    read = sheet.number_reader(batch, at)

    def limit(cell: str) -> Fraction | None:
        is_open = re.fullmatch(r"|[-+∞]|inf|open|(and )?(above|over|more|up)", cell.strip().lower())
        return None if is_open else Fraction(read(cell))

    return sheet.each(batch, at, limit, None)


def _bins(
    sheet: Sheet, source: str, months: int, upper_at: int, count_at: int, use_at: int | None
) -> Consumption:
    batch = sheet.whole(MOST_BINS)
    uppers, counts = _upper_limits(sheet, batch, upper_at), sheet.numbers(batch, count_at)
    if (lower_at := sheet.column(*_LOWER)) is not None:
        lowers = list(map(Fraction, sheet.numbers(batch, lower_at)))
    else:
        edges = [Fraction(0), *sorted({upper for upper in uppers if upper is not None})]
        before: dict[Fraction | None, Fraction] = {high: low for low, high in pairwise(edges)}
        lowers = [before.get(upper, edges[-1]) for upper in uppers]
    totals = [None] * len(counts) if use_at is None else sheet.numbers(batch, use_at)
    marks = _indigent_marks(sheet, batch) or [False] * len(counts)
    sheet.stop_if_faulty()
    rows: dict[bool, list[tuple[int, Bin, int]]] = {False: [], True: []}
    for line, lower, upper, count, total, indigent in zip(
        batch.lines, lowers, uppers, counts, totals, marks, strict=True
    ):
        if fault := _bin_fault(lower, upper, count, total):
            sheet.fault(line, fault)
        elif count:
            mean = (lower + (upper or 0)) / 2 if total is None else Fraction(total) / int(count)
            rows[indigent].append((line, Bin(lower, upper, mean), int(count)))
    warnings = [warning for own in rows.values() for warning in _bin_warnings(own)]
    if (more := len(warnings) - _WARNINGS_SHOWN) > 0:
        warnings[_WARNINGS_SHOWN:] = [f"The bins have {more:,} more such inconsistencies."]
    if use_at is None:
        warnings.append("The bins have no kwh totals, so each customer counts at a bin's middle.")
    groups = tuple(Group(_bins_distribution(own), mark) for mark, own in rows.items() if own)
    bins = tuple(each for own in rows.values() for _, each, _ in own)
    return Consumption(groups, source, months, bins=bins, warnings=tuple(warnings))


def _bins_distribution(rows: list[tuple[int, Bin, int]]) -> Distribution:
    totals = ((count, round(each.mean_kwh * count * MILLION)) for _, each, count in rows)
    return Distribution((run_of_bins(totals),))


def _bin_fault(
    lower: Fraction, upper: Fraction | None, count: Decimal, total: Decimal | None
) -> str | None:
    if count % 1:
        return f"{count} is not a whole number of customers. Correct it."
    if upper is not None and upper < lower:
        return "The bin ends below where it starts. Correct its bounds."
    if total and not count:
        return "The bin has energy but no customers. Correct one or the other."
    if total is None and upper is None and count:
        return "An open bin has no middle. Add a column kwh with each bin's total."
    return None


def _bin_warnings(rows: list[tuple[int, Bin, int]]) -> list[str]:
    warnings = []
    for line, (lower, upper, mean), _ in rows:
        if mean < lower or (upper is not None and mean > upper):
            side, bound = ("below its lower", lower) if mean < lower else ("above its upper", upper)
            warnings.append(
                f"Line {line}: the bin's mean of {trimmed(mean):,f} kWh is {side} bound of "
                f"{trimmed(bound or 0):,f}. Its customers count at that mean."
            )
    rising = sorted(rows, key=lambda row: (row[1].lower_kwh, row[1].mean_kwh))
    for (earlier, low, _), (line, high, _) in pairwise(rising):
        if low.upper_kwh is None or high.lower_kwh < low.upper_kwh:
            warnings.append(
                f"Line {line}: the bin overlaps that on line {earlier}. Is anyone counted twice?"
            )
    return warnings


def _block_totals(
    sheet: Sheet, source: str, months: int, upper_at: int, use_at: int
) -> BlockTotals:
    batch = sheet.whole(MOST_BLOCKS + 1)
    *limits, last = _upper_limits(sheet, batch, upper_at)
    totals, free = sheet.numbers(batch, use_at), [Decimal(0)]
    if (free_at := sheet.column("free_kwh")) is not None:
        read = sheet.number_reader(batch, free_at)
        free = sheet.each(batch, free_at, lambda cell: read(cell.strip() or "0"), Decimal(0))
    sheet.stop_if_faulty()
    for line, (start, end) in zip(batch.lines, pairwise([Fraction(0), *limits]), strict=False):
        if end is None or end <= (start or 0):
            sheet.fault(line, "Each block but the last needs an up_to_kwh above the one before.")
    if last is not None:
        sheet.fault(batch.lines[-1], "The last block must be open. Leave its up_to_kwh empty.")
    paid = tuple(map(Fraction, totals))
    return BlockTotals(tuple(filter(None, limits)), paid, source, months, Fraction(sum(free)))
