import csv

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from feos_jax.io import writing
from feos_jax.io.errors import InputError
from feos_jax.io.writing import open_writer

TEXTS = ["007", "=1+1", 'a,"b"\nc', "-5", "1.10", "#N/A"]
BATCH = pa.record_batch(
    {"id": TEXTS, "T_K": ["300.50", "hot", "1", "1", "1", "1"], "v": [0.1, None, 1, 1, 1, 1]}
)


def write(path, batches=1):
    with open_writer(path) as writer:
        for _ in range(batches):
            writer.write(BATCH, [1])
    return path


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("OUT.TSV", "\t")])
def test_text_survives_and_formulas_are_disarmed(tmp_path, name, delimiter):
    with write(tmp_path / name, 2).open(newline="") as file:
        header, *rows = csv.reader(file, delimiter=delimiter)
    assert header == ["id", "T_K", "v"]
    assert rows[:2] == [["007", "300.50", "0.1"], ["'=1+1", "hot", ""]]
    assert [row[0] for row in rows[8:]] == TEXTS[2:]


def test_workbook_has_numbers_as_numbers_and_text_as_text(tmp_path):
    ids, temperatures, _ = openpyxl.load_workbook(write(tmp_path / "out.xlsx")).active.columns
    assert [cell.value for cell in ids[1:]] == [*TEXTS[:3], -5, *TEXTS[4:]]
    assert {cell.data_type for cell in ids} == {"s", "n"}
    assert [cell.value for cell in temperatures[1:3]] == [300.5, "hot"]


def test_parquet_is_typed(tmp_path):
    table = pq.read_table(write(tmp_path / "out.parquet", 2)).to_pydict()
    assert table["id"] == TEXTS * 2
    assert table["T_K"][:2] == [300.5, None]


def test_failure_leaves_the_old_file_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "MAX_SHEET_ROWS", 10)
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match="limited to 10 rows"):
        write(path, 2)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
