"""Charts as SVG, for pages and for files that stand alone.

Positions across are percentages and text sizes are pixels, so a chart fills any width while its
labels keep their size. Only presentation attributes are used: pages forbid inline styles.
"""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import cycle, pairwise

from markupsafe import Markup, escape

from vending.amounts import half_up

Value = int | Decimal | Fraction
Series = Mapping[str, Sequence[Value]]

BLOCK_COLOURS = ("#1b7f5c", "#0b5c8a", "#b26a00", "#a8381f", "#6b3f94", "#55626f")
BLUE, GREY = "#0b5c8a", "#8793a0"
_INK, _MUTED, _RULE, _BAND = "#17212b", "#55626f", "#d5dbe1", "#cfe8dc"
_NARROWEST_PX = 256  # inside a card on a 320 px screen: labels are spaced to fit this
_LETTER_PX = 6.8
_LINE_PX = 18
_PLOT_PX = 180


@dataclass(frozen=True)
class Unit:
    """How values are written: Unit("R", places=2) or Unit(suffix=" kWh")."""

    prefix: str = ""
    suffix: str = ""
    places: int = 0

    def full(self, value: Value) -> str:
        whole, part = divmod(half_up(abs(Fraction(value)), 10**self.places), 10**self.places)
        sign = "-" if value < 0 and (whole or part) else ""
        decimals = f".{part:0{self.places}d}" if self.places else ""
        return f"{sign}{self.prefix}{whole:,}{decimals}{self.suffix}"

    def short(self, value: float) -> str:
        """For an axis, where there is no room for words."""
        scales = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))
        size, mark = next((scale for scale in scales if abs(value) >= scale[0]), (1, ""))
        prefix = self.prefix if len(self.prefix) == 1 else ""
        suffix = self.suffix if len(self.suffix) == 1 else ""
        return f"{'-' * (value < 0)}{prefix}{abs(value) / size:g}{mark}{suffix}"


COUNT = Unit()


def bar_chart(
    title: str, labels: Sequence[str], values: Sequence[Value], unit: Unit = COUNT, across: str = ""
) -> Markup:
    """A column for each label. `across` names the horizontal axis."""
    return stacked_chart(title, labels, {"": values}, unit, across, colours=[BLUE])


def stacked_chart(
    title: str,
    labels: Sequence[str],
    series: Series,
    unit: Unit = COUNT,
    across: str = "",
    colours: Sequence[str] = BLOCK_COLOURS,
) -> Markup:
    """A column for each label, in parts. Negative parts hang below the axis."""
    columns = [[float(value) for value in column] for column in zip(*series.values(), strict=True)]
    ends = [sum(v for v in column if (v > 0) == up) for column in columns for up in (True, False)]
    plot = _Plot(labels, ends, unit)
    marks, keys = [], dict(zip(series, cycle(colours)))
    for at, label in enumerate(labels):
        reached = {True: 0.0, False: 0.0}
        for name, values in series.items():
            start = reached[values[at] > 0]
            end = reached[values[at] > 0] = start + float(values[at])
            tip = _tip(label, name, unit.full(values[at]))
            marks.append(plot.column(at, start, end, 0.76, keys[name], tip))
    return plot.finish(title, _describe(labels, series, unit), marks, keys, across)


def line_chart(
    title: str,
    labels: Sequence[str],
    series: Series,
    unit: Unit = COUNT,
    across: str = "",
    colours: Sequence[str] = (BLUE, *BLOCK_COLOURS[2:]),
    band: Sequence[tuple[Value, Value]] = (),
) -> Markup:
    """A line for each series. `band` shades a range, from low to high, behind each label."""
    every = [float(value) for values in (*series.values(), *band) for value in values]
    plot = _Plot(labels, every, unit)
    marks, keys = [], dict(zip(series, cycle(colours)))
    for at, (low, high) in enumerate(band):
        tip = _tip(labels[at], "band", f"{unit.full(low)} to {unit.full(high)}")
        marks.append(plot.column(at, float(low), float(high), 1, _BAND, tip))
    for name, values in series.items():
        points = [(f"{plot.x(at):.2f}%", plot.y(float(value))) for at, value in enumerate(values)]
        for (x1, y1), (x2, y2) in pairwise(points):
            marks.append(
                _tag("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=keys[name], stroke_width=2)
            )
        for label, value, (x, y) in zip(labels, values, points, strict=True):
            tip, radius = _tip(label, name, unit.full(value)), 3.5 if len(labels) < 32 else 1.5
            marks.append(_tag("circle", tip, cx=x, cy=y, r=radius, fill=keys[name]))
    keys |= {"Band": _BAND} if band else {}
    return plot.finish(title, _describe(labels, series, unit), marks, keys, across)


def row_chart(
    title: str,
    labels: Sequence[str],
    series: Series,
    unit: Unit = COUNT,
    colours: Sequence[str] = (BLUE,),
) -> Markup:
    """Bars that lie down, for long labels, each with its value written out.

    Colours go by series or, where there is only one, by label.
    """
    every = [0.0, *(float(value) for values in series.values() for value in values)]
    low, span = min(every), max(every) - min(every) or 1
    longest = max((len(unit.full(v)) for values in series.values() for v in values), default=0)
    width = max(30, 100 - 100 * (longest * _LETTER_PX + 8) / _NARROWEST_PX)
    zero, paints, marks, y = -low / span * width, cycle(colours), [], 0
    for at, label in enumerate(labels):
        for line in textwrap.wrap(label, int(_NARROWEST_PX / _LETTER_PX) + 2):
            marks.append(_tag("text", escape(line), x=0, y=y + 13, fill=_INK, font_size=13))
            y += _LINE_PX
        paints = cycle(colours) if len(series) > 1 else paints
        for name, values in series.items():
            end, text = zero + float(values[at]) / span * width, unit.full(values[at])
            box = {"x": f"{min(zero, end):.2f}%", "width": f"{abs(end - zero):.2f}%", "height": 15}
            marks.append(_tag("rect", _tip(label, name, text), y=y, fill=next(paints), **box))
            marks.append(_tag("text", escape(text), x=f"{max(zero, end):.2f}%", dx=5, y=y + 12))
            y += _LINE_PX
        y += 6
    keys = dict(zip(series, cycle(colours)))
    return _svg(title, _describe(labels, series, unit), marks, keys, y)


class _Plot:
    """Axes that reach every value, and zero."""

    def __init__(self, labels: Sequence[str], values: Sequence[float], unit: Unit) -> None:
        self.labels = labels
        low, high = min([0, *values]), max([0, *values])
        rough = max((high - low or 1) / 5, 10.0**-unit.places)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * times for times in (1, 2, 5, 10) if power * times >= rough)
        first = math.floor(low / step)
        steps = range(first, max(math.ceil(high / step), first + 1) + 1)
        self.ticks = {count * step: unit.short(count * step) for count in steps}
        self.low, self.high = min(self.ticks), max(self.ticks)
        self.left = 100 * (max(map(len, self.ticks.values())) + 1) * _LETTER_PX / _NARROWEST_PX
        self.slot = (100 - self.left) / max(len(labels), 1)

    def x(self, at: int) -> float:
        return self.left + (at + 0.5) * self.slot

    def y(self, value: float) -> float:
        return round(_LINE_PX + (self.high - value) / (self.high - self.low) * _PLOT_PX, 1)

    def column(self, at: int, start: float, end: float, share: float, fill: str, tip: str) -> str:
        top, bottom = sorted((self.y(start), self.y(end)))
        width = self.slot if share == 1 else min(self.slot * share, 16)
        across = {"x": f"{self.x(at) - width / 2:.2f}%", "width": f"{width:.2f}%"}
        return _tag("rect", tip, y=top, height=round(bottom - top, 1), fill=fill, **across)

    def finish(
        self, title: str, description: str, marks: list[str], keys: dict[str, str], across: str
    ) -> Markup:
        height = 2 * _LINE_PX + _PLOT_PX + 4
        marks = [*self._grid(), *marks, *self._labels(height - 5)]
        if across:
            marks.append(_tag("text", escape(across), x="50%", y=height + 13, text_anchor="middle"))
            height += _LINE_PX
        return _svg(title, description, marks, keys, height)

    def _grid(self) -> Iterator[str]:
        for value, text in self.ticks.items():
            y = self.y(value)
            yield _tag("line", x1=0, x2="100%", y1=y, y2=y, stroke=_RULE if value else _MUTED)
            yield _tag("text", escape(text), x=0, y=y - 4)

    def _labels(self, y: int) -> Iterator[str]:
        """As many as fit on the narrowest screen."""
        needed = 100 * (max(map(len, self.labels), default=0) * _LETTER_PX + 6) / _NARROWEST_PX
        every = math.ceil(needed / self.slot)
        for at in range(0, len(self.labels), every):
            if at == 0 or self.x(at) + needed / 2 <= 102:
                x = f"{self.x(at):.2f}%"
                yield _tag("text", escape(self.labels[at]), x=x, y=y, text_anchor="middle")


def _svg(
    title: str, description: str, marks: list[str], keys: dict[str, str], height: int
) -> Markup:
    legend, x, y = [], 0, 0
    for name, colour in keys.items() if len(keys) > 1 else ():
        width = round(len(name) * _LETTER_PX) + 30
        if x and x + width - 12 > _NARROWEST_PX:
            x, y = 0, y + _LINE_PX
        legend.append(_tag("rect", x=x, y=y + 3, width=11, height=11, rx=2, fill=colour))
        legend.append(_tag("text", escape(name), x=x + 15, y=y + 13, fill=_INK))
        x += width
    top = y + _LINE_PX + 6 if legend else 0
    body = _tag("g", "".join(marks), transform=f"translate(0 {top})")
    return Markup(
        _tag(
            "svg",
            "".join([_tag("desc", escape(description)), *legend, body]),
            xmlns="http://www.w3.org/2000/svg",
            role="img",
            aria_label=title,
            width="100%",
            height=top + height,
            overflow="visible",
            font_family="-apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif",
            font_size=12,
            fill=_MUTED,
        )
    )


def _describe(labels: Sequence[str], series: Series, unit: Unit) -> str:
    """The values in words, for screen readers."""
    sentences = []
    for name, values in series.items():
        pairs = (
            f"{label}: {unit.full(value)}" for label, value in zip(labels, values, strict=True)
        )
        sentences.append(f"{name}{'. ' * bool(name)}{'; '.join(pairs)}.")
    return " ".join(sentences)


def _tip(label: str, name: str, value: str) -> str:
    return _tag("title", escape(f"{label}{', ' * bool(name)}{name}: {value}"))


def _tag(name: str, content: str = "", **attributes: object) -> str:
    pairs = (f' {key.replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return f"<{name}{''.join(pairs)}>{content}</{name}>"
