"""Reading keys as they are pressed, without waiting for ever for one."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Gives the keys pressed within so many seconds, as soon as there are any.
KeysWithin = Callable[[float], str]

if sys.platform == "win32":
    import msvcrt
    import time

    @contextmanager
    def keyboard() -> Iterator[KeysWithin]:
        def keys_within(seconds: float) -> str:
            deadline, keys = time.monotonic() + seconds, ""
            while not msvcrt.kbhit() and time.monotonic() < deadline:
                time.sleep(0.01)
            while msvcrt.kbhit():
                keys += msvcrt.getwch()
            return re.sub("[\x00\xe0].", "", keys)  # arrows and the like come as two keys

        yield keys_within

else:
    import os
    import select
    import termios
    import tty

    # Delete, for one, is sent as ESC [ 3 ~, and must not type a 3.
    _ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[@-~]|O.)?")

    @contextmanager
    def keyboard() -> Iterator[KeysWithin]:
        terminal = sys.stdin.fileno()

        def keys_within(seconds: float) -> str:
            if not select.select([terminal], [], [], seconds)[0]:
                return ""
            keys = os.read(terminal, 4096) or b"\x04"  # a closed terminal counts as Ctrl-D
            return _ESCAPE_SEQUENCE.sub("", keys.decode(errors="ignore"))

        before = termios.tcgetattr(terminal)
        try:
            tty.setcbreak(terminal)
            yield keys_within
        finally:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
