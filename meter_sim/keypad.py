"""The meter in a terminal."""

from dataclasses import dataclass

from rich import box
from rich.console import Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from meter_sim.house import APPLIANCE_WATTS, SPEEDS, Glance, House
from meter_sim.keyboard import keyboard
from meter_sim.meter import Reply
from vending.sts.digits import grouped

TOKEN_DIGITS = 20
_WIDTH = 48
_REDRAW_SECONDS = 0.25
_APPLIANCE_BY_KEY = {name[0]: name for name in APPLIANCE_WATTS}
_HELP = (
    "Type or paste a token, then Enter. c clears.\nLetters switch, > changes the speed, q quits."
)


@dataclass
class Keypad:
    house: House
    typed: str = ""
    reply: Reply | None = None

    def press(self, key: str) -> None:
        if key in "0123456789":
            self.typed, self.reply = self.typed + key, None
        elif key in "\b\x7f":
            self.typed = self.typed[:-1]
        elif key in "\r\n" and self.typed:
            self.typed, self.reply = "", self.house.enter(self.typed)
        elif key == "c":
            self.typed, self.reply = "", None
        elif key == ">":
            speeds = list(SPEEDS)
            at = speeds.index(self.house.glance().speed)
            self.house.set_speed(speeds[(at + 1) % len(speeds)])
        elif appliance := _APPLIANCE_BY_KEY.get(key):
            self.house.switch(appliance, appliance not in self.house.glance().switched_on)

    def picture(self) -> Group:
        seen = self.house.glance()
        inside = Group(
            Panel(self._display(seen), box.SQUARE, style="black on dark_sea_green2"),
            _lights(seen),
            Text(self.reply.message if self.reply else ""),
            _appliances(seen),
        )
        case = Panel(inside, title=f"Meter {seen.number}", width=_WIDTH, padding=(0, 2))
        return Group(case, Text(_HELP))

    def _display(self, seen: Glance) -> Text:
        if seen.locked_seconds:
            line = f"LOCKED {seen.locked_seconds} s"
        elif self.typed:
            line = grouped(self.typed.ljust(TOKEN_DIGITS, "_"))
        else:
            line = self.reply.result.upper().replace("_", " ") if self.reply else "ENTER TOKEN"
        return Text(f"{seen.credit} kWh\n{line}", "bold", justify="right")


def run_keypad(house: House) -> None:
    keypad = Keypad(house)
    with keyboard() as keys_within, Live(keypad.picture(), auto_refresh=False) as live:
        while True:
            for key in keys_within(_REDRAW_SECONDS).lower():
                if key in "q\x04":
                    return
                keypad.press(key)
            live.update(keypad.picture(), refresh=True)


def _lights(seen: Glance) -> Text:
    if seen.why_off:
        return Text(f"SUPPLY OFF: {seen.why_off}", "bold red")
    low = ("  LOW CREDIT", "bold yellow") if seen.is_low else ""
    return Text.assemble(("SUPPLY ON", "bold green"), low)


def _appliances(seen: Glance) -> Table:
    table = Table.grid(Column(), Column(), Column(justify="right"), Column(), padding=(0, 2))
    for key, name in _APPLIANCE_BY_KEY.items():
        is_on = name in seen.switched_on
        state = ("no power" if seen.why_off else "ON") if is_on else "off"
        style = "bold yellow" if state == "ON" else ""
        table.add_row(key, name, f"{APPLIANCE_WATTS[name]:,} W", Text(state, style))
    lasts = f"lasts {seen.lasts}" if seen.lasts else ""
    table.add_row("", "load", f"{seen.watts:,} W", lasts, style="bold")
    table.caption, table.caption_justify, table.caption_style = (
        f">  {SPEEDS[seen.speed]}",
        "left",
        "",
    )
    return table
