"""A token's 16-bit amount: two bits of exponent, then 14 of mantissa."""

from bisect import bisect_left, bisect_right

from vending.errors import BadInput

_CODES = range(2**16)
_MANTISSAS = 2**14
_RANGE_STARTS = (0, 16_384, 180_224, 1_818_624)
LARGEST_AMOUNT = 18_201_624


def decode_amount(code: int) -> int:
    exponent, mantissa = divmod(code, _MANTISSAS)
    return _RANGE_STARTS[exponent] + mantissa * (1, 10, 100, 1000)[exponent]


def encode_amount(amount: int) -> int:
    """An amount between two steps rounds up, as the standard says."""
    if not 0 <= amount <= LARGEST_AMOUNT:
        message = f"A token holds from 0 to {LARGEST_AMOUNT:,} watts, or tenths of a unit."
        raise BadInput("bad_token_amount", message)
    return amount if amount < _MANTISSAS else bisect_left(_CODES, amount, key=decode_amount)


def exact_amounts(tenths: int) -> list[int]:
    """Amounts that tokens carry without rounding and that add up to `tenths`."""
    amounts = []
    while tenths >= _MANTISSAS:
        amounts.append(decode_amount(bisect_right(_CODES, tenths, key=decode_amount) - 1))
        tenths -= amounts[-1]
    return [*amounts, tenths] if tenths else amounts
