"""Text files as editors save them."""

import codecs
from pathlib import Path

from vending.errors import BadInput, quoted

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # ahead of UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_small_file(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        message = f"Cannot read {path}: {error.strerror}. Check the name and its permissions."
        raise BadInput("unreadable_file", message, "file") from None
    except ValueError:  # a NUL, which no system allows in a name
        message = f"{quoted(path)} is not a file's name. Type it again."
        raise BadInput("unreadable_file", message, "file") from None
    if len(content) > most_bytes:
        message = f"{path} is over the limit of {most_bytes:,} bytes. Is it the right file?"
        raise BadInput("file_too_large", message, "file")
    return content


def marked_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show; UTF-8 where they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2] and start[:2] != b"\0\0":
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_text(content: bytes) -> str:
    """Unicode text with plain line ends. A code page cannot be told from its bytes: refused."""
    try:
        text = content.decode(marked_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        message = f"Line {line} is not UTF-8 text. Save the file again with the encoding UTF-8."
        raise BadInput("bad_encoding", message, "file") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
