"""What the box on the wall does with tokens and with a load."""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from meter_sim.state import (
    BEFORE_ANY_TID,
    JOULES_PER_TENTH,
    MOST_CREDIT_JOULES,
    TID_MEMORY,
    MeterState,
)
from vending.amounts import fixed_text, kwh_text
from vending.errors import BadInput
from vending.sts.digits import read_digits
from vending.sts.keys import cipher_for
from vending.sts.tokens import (
    ALL_REGISTERS,
    DISPLAY_BITS,
    Display,
    KeyChangePart,
    Kind,
    Token,
    join_key_change,
    read_token,
)

LOW_CREDIT_JOULES = 100 * JOULES_PER_TENTH
KEY_CHANGE_PATIENCE = timedelta(minutes=10)
REJECTIONS_BEFORE_LOCKOUT = 5
FIRST_LOCKOUT = timedelta(seconds=10)
LONGEST_LOCKOUT = timedelta(hours=1)


class Result(StrEnum):
    ACCEPTED = "accepted"
    KEY_PART = "key_part"  # taken; more parts are needed
    KEY_CHANGED = "key_changed"
    USED = "used"
    OLD = "old"
    REJECTED = "rejected"
    EXPIRED = "expired"
    FULL = "full"
    LOCKED = "locked"


class Reply(NamedTuple):
    result: Result
    message: str

    @property
    def was_taken(self) -> bool:
        return self.result in (Result.ACCEPTED, Result.KEY_PART, Result.KEY_CHANGED)


class Meter(MeterState):
    """`now` only times the keypad's lockout and a key change. No token needs a clock."""

    @property
    def credit_kwh(self) -> str:
        return _kwh_text(self.credit_joules)

    @property
    def used_kwh(self) -> str:
        return _kwh_text(self.used_joules)

    @property
    def is_low(self) -> bool:
        return self.credit_joules < LOW_CREDIT_JOULES

    @property
    def why_off(self) -> str | None:
        """Why the switch is open; None while the supply is on."""
        if self.tampered:
            return "tamper"
        if self.credit_joules == 0:
            return "no credit"
        # Zero means no limit. This meter has one phase, so its unbalance limit never acts.
        return "over the power limit" if 0 < self.power_limit_watts < self.load_watts else None

    @property
    def supplied_watts(self) -> int:
        return 0 if self.why_off else self.load_watts

    def run(self, seconds: int) -> None:
        """Supply the load for so long, or until the credit runs out."""
        joules = min(self.credit_joules, self.supplied_watts * max(0, seconds))
        self.credit_joules -= joules
        self.used_joules += joules

    def locked_seconds(self, now: datetime) -> int:
        if self.locked_until is None or self.locked_until <= now:
            return 0
        # A clock that was set back must not lock the keypad for longer than any lockout.
        self.locked_until = min(self.locked_until, now + LONGEST_LOCKOUT)
        return -((now - self.locked_until) // timedelta(seconds=1))

    def enter(self, typed: str, now: datetime) -> Reply:
        if seconds := self.locked_seconds(now):
            return Reply(Result.LOCKED, f"The keypad is locked. Try again in {seconds} s.")
        try:
            digits = read_digits(typed)
        except BadInput as refusal:  # not a guess at a token, so not counted toward a lockout
            return Reply(Result.REJECTED, refusal.message)
        match read_token(digits, cipher_for(bytes.fromhex(self.decoder_key), self.sta_tables)):
            case Token() as token if token.kind not in (Kind.WATER, Kind.GAS):
                return self._take(token)
            case KeyChangePart() as part if part.number <= self.key_part_count:
                return self._take_key_part(part, now)
            case Display() as display if display.meter_digits == len(self.number):
                return Reply(Result.ACCEPTED, self._readings(display.control))
        return self._reject(now)

    def _take(self, token: Token) -> Reply:
        if token.tid >> 16 > self.ken:
            return Reply(Result.EXPIRED, "This meter's key has expired. Ask for a key change.")
        if token.tid in self.tids:
            return Reply(Result.USED, "This token has already been entered.")
        if token.tid < min(self.tids):
            return Reply(Result.OLD, "This token is too old. Take the slip to the utility.")
        match token.kind:
            case Kind.ELECTRICITY:
                joules = token.value * JOULES_PER_TENTH
                if self.credit_joules + joules > MOST_CREDIT_JOULES:
                    return Reply(Result.FULL, "The meter is full. Keep the token for later.")
                self.credit_joules += joules
                message = f"{kwh_text(token.value)} kWh added."
            case Kind.CLEAR_CREDIT if token.value in (0, ALL_REGISTERS):
                self.credit_joules, message = 0, "Credit cleared."
            case Kind.CLEAR_TAMPER:
                self.tampered, message = False, "Tamper cleared."
            case Kind.POWER_LIMIT:
                self.power_limit_watts, message = token.value, f"Power limit {token.value} W."
            case Kind.UNBALANCE_LIMIT:
                self.unbalance_limit_watts = token.value
                message = f"Unbalance limit {token.value} W."
            case _:
                message = "Nothing to clear: this meter has only an electricity register."
        self.tids = sorted([*self.tids, token.tid])[-TID_MEMORY:]
        self.rejections = 0
        return Reply(Result.ACCEPTED, message)

    def _take_key_part(self, part: KeyChangePart, now: datetime) -> Reply:
        if self.key_parts_since is None or abs(now - self.key_parts_since) > KEY_CHANGE_PATIENCE:
            self.key_parts, self.key_parts_since = {}, now
        self.key_parts[part.number] = part.bits
        if missing := self.key_part_count - len(self.key_parts):
            return Reply(Result.KEY_PART, f"Key change part {part.number} taken; {missing} to go.")
        change = join_key_change(self.key_parts)
        self.decoder_key = change.decoder_key.hex()
        self.ken, self.krn, self.ti = change.ken, change.krn, change.ti
        self.key_type, self.sgc = change.key_type, change.sgc or self.sgc
        if change.rollover:
            # With nothing below it, the first token entered would make every earlier one old.
            self.tids = [BEFORE_ANY_TID]
        self.key_parts, self.key_parts_since, self.rejections = {}, None, 0
        return Reply(Result.KEY_CHANGED, "The key has been changed.")

    def _reject(self, now: datetime) -> Reply:
        # Only a fresh token under this meter's key resets the count. Anyone can make a display
        # token or repeat a used one between guesses.
        self.rejections += 1
        message = "This token is mistyped, or was made for another meter or key."
        if (doublings := self.rejections - REJECTIONS_BEFORE_LOCKOUT) >= 0:
            self.locked_until = now + min(FIRST_LOCKOUT * 2 ** min(doublings, 16), LONGEST_LOCKOUT)
            message += f" The keypad is locked for {self.locked_seconds(now)} s."
        return Reply(Result.REJECTED, message)

    def _readings(self, control: int) -> str:
        readings = {
            "switch": f"switch {'open' if self.why_off else 'closed'}",
            "display": "display 8888888.8",
            "usage": f"used {self.used_kwh} kWh",
            "key-revision": f"KRN {self.krn} type {self.key_type}",
            "tariff-index": f"TI {self.ti}",
            "keypad": "keypad 0123456789",
            "power-limit": f"power limit {self.power_limit_watts} W",
            "tamper": f"tamper {'set' if self.tampered else 'clear'}",
            "load": f"load {self.supplied_watts} W",
            "version": f"version {self.format}",
            "unbalance-limit": f"unbalance limit {self.unbalance_limit_watts} W",
            "algorithm": f"EA {'11' if self.key_part_count == 4 else '07'}",
            "key-change-tokens": f"{self.key_part_count} key-change tokens",
            "supply-group": f"SGC {self.sgc}",
            "key-expiry": f"KEN {self.ken}",
            "meter-number": f"meter {self.number}",
        }
        asked = [readings[name] for name, bit in DISPLAY_BITS.items() if control >> bit & 1]
        return "; ".join(asked) or "Nothing to show."


def _kwh_text(joules: int) -> str:
    """To the watt-hour, rounded down, with at least one decimal."""
    text = fixed_text(joules // 3600, 3)
    return text[:-2] + text[-2:].rstrip("0")
