"""EA11: the MISTY1 block cipher with eight rounds (RFC 2994), whose names are kept."""

import struct

from vending.sts.misty1_boxes import S7, S9


class Misty1:
    def __init__(self, key: bytes) -> None:
        k: tuple[int, ...] = struct.unpack(">8H", key) * 3  # so that no index needs a modulo
        self._k = k
        self._q = [_fi(k[i], k[i + 1]) for i in range(8)] * 3

    def encrypt(self, block: int) -> int:
        left, right = block >> 32, block & 0xFFFFFFFF
        for r in (0, 2, 4, 6):
            left, right = self._fl(left, r), self._fl(right, r + 1)
            right ^= self._fo(left, r)
            left ^= self._fo(right, r + 1)
        return self._fl(right, 9) << 32 | self._fl(left, 8)

    def decrypt(self, block: int) -> int:
        left, right = self._fl_inverse(block & 0xFFFFFFFF, 8), self._fl_inverse(block >> 32, 9)
        for r in (6, 4, 2, 0):
            left ^= self._fo(right, r + 1)
            right ^= self._fo(left, r)
            left, right = self._fl_inverse(left, r), self._fl_inverse(right, r + 1)
        return left << 32 | right

    def _fo(self, x: int, r: int) -> int:
        k, q = self._k, self._q
        a, b = x >> 16, x & 0xFFFF
        a = _fi(a ^ k[r], q[r + 5]) ^ b
        b = _fi(b ^ k[r + 2], q[r + 1]) ^ a
        a = _fi(a ^ k[r + 7], q[r + 3]) ^ b
        return (b ^ k[r + 4]) << 16 | a

    def _fl_keys(self, n: int) -> tuple[int, int]:
        j = n >> 1
        return (self._q[j + 2], self._k[j + 4]) if n & 1 else (self._k[j], self._q[j + 6])

    def _fl(self, x: int, n: int) -> int:
        p, q = self._fl_keys(n)
        x ^= x >> 16 & p
        return x ^ (x & 0xFFFF | q) << 16

    def _fl_inverse(self, x: int, n: int) -> int:
        p, q = self._fl_keys(n)
        x ^= (x & 0xFFFF | q) << 16
        return x ^ x >> 16 & p


def _fi(x: int, key: int) -> int:
    seven = x & 0x7F
    nine = S9[x >> 7] ^ seven
    seven = (S7[seven] ^ nine) & 0x7F ^ key >> 9
    return seven << 9 | S9[nine ^ key & 0x1FF] ^ seven
