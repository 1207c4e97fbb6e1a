"""The sizes past which input is refused before any work is done."""

MAX_COMPONENTS = 24
MAX_COLUMNS = 1000
MAX_LINE_CHARACTERS = 1_000_000
MAX_TITLE_ROWS = 100
MAX_WORKBOOK_BYTES = 100_000_000  # unpacked; a sheet is held in memory whole
MAX_SHEET_ROWS = 200_000

_BATCH_ROWS = 32_768
_BATCH_CELLS = 500_000


def batch_rows(columns: int) -> int:
    """How many rows to hold at once, so that wide tables take no more memory than narrow ones."""
    return min(_BATCH_ROWS, _BATCH_CELLS // max(columns, 1))
