"""One line on a terminal that shows how a fit is going."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_line(shown: bool | None) -> Iterator[Callable[[int, float, int], None]]:
    """By default only a terminal shows it. If asked for elsewhere, each evaluation has a line."""

    def text(count: int, loss: float, failed: int) -> str:
        return f"Evaluation {count}: lowest loss {loss:.6g}, {failed} failed"

    if shown is False or (shown is None and not sys.stderr.isatty()):
        yield lambda *_: None
    elif not sys.stderr.isatty():
        yield lambda *news: print(text(*news), file=sys.stderr, flush=True)
    else:
        from rich.console import Console

        with Console(stderr=True).status("Compiling") as status:
            yield lambda *news: status.update(text(*news))
