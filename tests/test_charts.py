from decimal import Decimal
from fractions import Fraction

import pytest
from defusedxml.ElementTree import fromstring

from vending.charts import Unit, bar_chart, line_chart, row_chart, stacked_chart

RAND = Unit("R", places=2)
KINDS = [stacked_chart, line_chart, row_chart]


def shapes(chart, name):
    return fromstring(chart).findall(f"{{*}}g/{{*}}{name}")


def test_columns_are_in_proportion_and_negative_ones_hang_from_the_axis():
    up, double, down = shapes(bar_chart("Sales", ["a", "b", "c"], [10, 20, -10]), "rect")
    assert float(double.get("height")) == 2 * float(up.get("height"))
    assert float(down.get("y")) == float(up.get("y")) + float(up.get("height"))


def test_stacked_parts_stand_on_each_other():
    lower, upper = shapes(stacked_chart("Sales", ["a"], {"one": [30], "two": [20]}), "rect")
    assert float(upper.get("y")) + float(upper.get("height")) == float(lower.get("y"))


@pytest.mark.parametrize("draw", KINDS)
def test_a_screen_reader_gets_the_title_and_every_value(draw):
    svg = fromstring(draw("Sales", ["May", "June"], {"Cash": [Fraction(1, 8), -1200]}, RAND))
    assert svg.get("aria-label") == "Sales"
    assert svg.find("{*}desc").text == "Cash. May: R0.13; June: -R1,200.00."


@pytest.mark.parametrize("draw", KINDS)
def test_names_stay_text_and_nothing_needs_a_style(draw):
    name = '<b>"A" & B'
    svg = fromstring(draw(name, [name], {name: [1], "other": [Decimal("2.5")]}))
    assert name in [text.text for text in svg.findall(".//{*}text")]
    assert not [part for part in svg.iter() if "style" in part.attrib or part.tag.endswith("}b")]


@pytest.mark.parametrize("draw", KINDS)
@pytest.mark.parametrize("values", [[], [0], [0, 0], [-5]])
def test_a_chart_of_little_or_nothing_is_still_drawn(draw, values):
    assert int(fromstring(draw("Sales", ["a"] * len(values), {"": values})).get("height")) >= 0


def test_labels_do_not_overlap_or_leave_a_narrow_card(page):
    days = [f"{day} Mar" for day in range(1, 32)]
    series = {f"Block {n}": [n * 123_456 * day for day in range(31)] for n in range(1, 6)}
    charts = "".join(draw("Sales", days, series, RAND) for draw in KINDS)
    page.set_content(f'<body style="margin:0;width:256px">{charts}')
    boxes = page.evaluate(
        "[...document.querySelectorAll('text')].map(text => text.getBoundingClientRect().toJSON())"
    )
    assert all(box["left"] >= -1 and box["right"] <= 262 and box["height"] >= 12 for box in boxes)
    for at, a in enumerate(boxes):
        for b in boxes[:at]:
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            assert across <= 0 or min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) <= 1
