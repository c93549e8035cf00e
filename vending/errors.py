"""Refusals: expected outcomes that leave everything as it was."""

from vending.masking import without_tokens


class Refusal(Exception):
    """`code` is stable, for programs. `message` gives people the cause and the remedy.

    `field` names the input at fault, so that a form can put the message beside it.
    """

    def __init__(self, code: str, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.field = field


class BadInput(Refusal):
    """The request itself is wrong."""


class NotFound(Refusal):
    """The request names something that is not there."""


class Conflict(Refusal):
    """The request is sound, but the state of things does not allow it."""


class NotSignedIn(Refusal):
    """The credentials are missing or wrong."""


class Forbidden(Refusal):
    """The caller is known, and may not do this."""


class NoFunds(Refusal):
    """The vendor's float cannot cover the sale."""


class TooOften(Refusal):
    """A rate limit was reached."""


class Unavailable(Refusal):
    """The database or the keys cannot be reached.

    Alone among refusals, this one may follow a commit whose acknowledgement was lost.
    """


def quoted(text: object) -> str:
    """Someone's input, made safe and short enough to repeat in a message."""
    start = without_tokens(str(text)[:200])[:41]
    shown = "".join(char if char.isprintable() else "?" for char in start)
    return f"'{shown[:40]}...'" if len(shown) > 40 else f"'{shown}'"
