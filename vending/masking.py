"""Keeping token digits out of records and messages when they are typed in the wrong place."""

import re

MASK = "[digits hidden]"
_LONG_NUMBER = re.compile(
    r"""
    \b(?P<harmless>
        [0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}  # a sale's id
      | (?=[0-9]*[a-f])[0-9a-f]{32,}                 # a seal
      | [0-9]{7}-[0-9]{4}                            # a receipt
      | [0-9]{11}(?:[0-9]{2})?                       # a meter
      | [0-9]{4}-[0-9]{2}-[0-9]{2}                   # a day
    )\b
    | \d(?:[\s\u2010-\u2015-]{0,3}\d){18,}           # a token, even with a digit left out
    """,
    re.VERBOSE,
)


def without_tokens(text: str) -> str:
    return _LONG_NUMBER.sub(lambda found: found["harmless"] or MASK, text)
