"""Where a job sends its table, and what it has to tell before it ends."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from pathlib import Path

import pyarrow as pa

from feos_jax.io.writing import Writer, finishing, open_writer


class Sink:
    """Writes the output file, or keeps the rows if there is none. A face overrides this."""

    def __init__(self) -> None:
        self.batches: list[pa.RecordBatch] = []
        self.warnings: list[str] = []

    def open(self, path: Path | None) -> AbstractContextManager[Writer]:
        return open_writer(path) if path else finishing(_Keeper(self.batches))

    def advance(self, rows: int, share: float | None) -> None:
        """So many rows are done, which are this share of all."""

    def warn(self, message: str) -> None:
        self.warnings.append(message)


class _Keeper:
    def __init__(self, batches: list[pa.RecordBatch]) -> None:
        self._batches = batches

    def write(self, batch: pa.RecordBatch, numeric: Collection[int]) -> None:
        self._batches.append(batch)

    def finish(self) -> None:
        pass

    def abandon(self) -> None:
        self._batches.clear()
