"""Writing files that hold keys: for their owner alone, and safe from a kill or a power cut."""

import os
from pathlib import Path


def create_file(file: Path, content: bytes) -> None:
    """Raises FileExistsError rather than overwrite."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with os.fdopen(os.open(file, flags, 0o600), "wb") as out:
        out.write(content)
        out.flush()
        os.fsync(out.fileno())
    sync_folder(file.parent)


def replace_file(file: Path, content: bytes) -> None:
    """A reader finds the old content or the new, never a part. One writer at a time."""
    draft = file.with_name(f"{file.name}.new")
    draft.unlink(missing_ok=True)
    create_file(draft, content)
    draft.replace(file)
    sync_folder(file.parent)


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file's name durable. Windows has no such call."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
