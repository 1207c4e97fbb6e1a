"""Carries a file's caveats over when a script rewrites its numbers."""

from pathlib import Path

MARK = "\n# The caveats are kept when this file is rewritten."


def caveats_of(path: Path) -> str:
    """The end of a file, from the mark on."""
    _, mark, caveats = path.read_text(encoding="utf-8").partition(MARK)
    return mark + caveats
