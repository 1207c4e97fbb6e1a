import codecs
import csv
import io

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from feos_jax.io import writing
from feos_jax.io.errors import InputError
from feos_jax.io.reading import open_table
from feos_jax.io.table import ReadOptions
from feos_jax.io.writing import DelimitedWriter, open_writer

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


FORMULAS = [
    *("-$A$1", "+ A1", "-1&A1", "-1^A1", "-1%/M3", "-1 +A1", "-1<A1", '-"a"', "-{1}", "--A1"),
    *("+é", "-_x", "-.5*A1", "@SUM(A1)", " =A1", "\t=A1", "\u00a0=A1", "=\nA1", "-1\n+A1"),
    *("\uff1dA1", "'=A1", "''-A1"),
]
HARMLESS = [
    *("-5", "+5", "-.5", "-1.5e-3", "-1,5", "-1 234,5", "-5 °C", "-5kJ/mol", "-40 J/mol/K"),
    *("-10%", "-", "--", "a=b", "'tis", "'-5"),
]


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.tsv", "\t")])
def test_all_that_starts_like_a_formula_is_guarded_and_reads_back(tmp_path, name, delimiter):
    texts, path = FORMULAS + HARMLESS, tmp_path / name
    with open_writer(path) as writer:
        writer.write(pa.record_batch({"-$A$1": texts, "x_CO2": [1] * len(texts)}), [])
    with path.open(newline="", encoding="utf-8-sig") as file:
        written = [row[0] for row in csv.reader(file, delimiter=delimiter)]
    assert written == ["'-$A$1", *(f"'{text}" for text in FORMULAS), *HARMLESS]
    with open_table(path, (), ReadOptions()) as table:
        (rows,) = table.batches
    assert (table.names[0], rows.columns[0].to_pylist()) == ("-$A$1", texts)


def test_a_workbook_holds_no_formula(tmp_path):
    with open_writer(tmp_path / "out.xlsx") as writer:
        writer.write(pa.record_batch({"=A1": FORMULAS}), [0])
    (cells,) = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (t, "s") for t in ["=A1", *FORMULAS]
    ]


@pytest.mark.parametrize(
    ("header", "last", "mark"),
    [("T_C", "5", b""), ("T (°C)", "5 °C", codecs.BOM_UTF8), ("T_C", "5 °C", codecs.BOM_UTF8)],
)
def test_only_a_file_beyond_ascii_has_a_byte_order_mark(tmp_path, monkeypatch, header, last, mark):
    monkeypatch.setattr(writing, "_BLOCK", 4)
    stream = io.BytesIO()
    with open_writer(tmp_path / "out.csv") as writer:
        for each in (writer, DelimitedWriter(stream)):
            for cell in ("123456789", last, "0"):
                each.write(pa.record_batch({header: [cell]}), [])
    assert stream.getvalue() == f"{header}\n123456789\n{last}\n0\n".encode()
    assert (tmp_path / "out.csv").read_bytes() == mark + stream.getvalue()
