"""A voucher as a QR code that a thermal printer can print."""

import re
from typing import NamedTuple

import segno

_DOTS_PER_MM = 8  # 203 dpi
_WIDEST_DOTS = 376  # a 58 mm roll prints 384; the paper's edge is the code's quiet zone


class QrCode(NamedTuple):
    modules: int  # to a side
    side_mm: str
    path: str  # SVG, one unit to a module


def qr_code(voucher: str) -> QrCode:
    """Each module is a whole number of the printer's dots, so that none comes out thin."""
    # Any mask is valid. Trying all eight would keep the cashier waiting.
    rows = segno.make_qr(voucher, error="L", mask=2).matrix
    side_dots = _WIDEST_DOTS // len(rows) * len(rows)
    path = "".join(_runs(y, row) for y, row in enumerate(rows))
    return QrCode(len(rows), f"{side_dots / _DOTS_PER_MM:g}", path)


def _runs(y: int, row: bytearray) -> str:
    dark = re.finditer(b"\x01+", row)
    return "".join(f"M{run.start()} {y}h{len(run[0])}v1h-{len(run[0])}z" for run in dark)
