"""Jobs work with no face: they print nothing, and name no flag."""

import ast
import re
from pathlib import Path

import pyarrow as pa
import pytest

import feos_jax
from feos_jax.io.errors import InputError
from feos_jax.io.table import ReadOptions
from feos_jax.jobs.flash import flash
from feos_jax.jobs.props import props
from feos_jax.jobs.request import Request
from feos_jax.jobs.sink import Sink

PACKAGE = Path(feos_jax.__file__).parent


def request_for(folder, text):
    (file := folder / "states.csv").write_text(text)
    return Request(file, "vdw", None, {}, ReadOptions())


def test_a_job_returns_its_table_and_report_and_prints_nothing(tmp_path, capfd):
    sink, text = Sink(), "T_K,p_bar,x_CO2,x_CH4\n700,0.01,0.5,0.5\n700,1,0.5,0.3\n"
    report = props(request_for(tmp_path, text), sink, stability=False)
    table = pa.Table.from_batches(sink.batches).to_pydict()
    assert table["Z"] == [pytest.approx(1, abs=1e-4), None]  # nearly an ideal gas
    assert (report.rows, report.failed) == (2, 1)
    assert report.problems[0].endswith("if water is the rest, give its amount too")
    assert capfd.readouterr() == ("", "")


def test_an_error_names_its_cause_and_no_flag(tmp_path):
    request = request_for(tmp_path, "T_K,p_bar,x_CO2\n700,1,1\n")
    with pytest.raises(InputError, match=r"^the option h is one too many"):
        flash(request, Sink(), conditions={"h": "1kJ/mol"})


@pytest.mark.parametrize("package", ["io", "jobs", "app"])
def test_only_the_command_line_holds_flags_or_prints(package):
    files = list((PACKAGE / package).glob("*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not re.search(r"(^|\s)--([a-zA-Z{]|$)", node.value), (file, node.value)
            if isinstance(node, ast.Name):
                assert node.id not in ("print", "typer", "click", "rich"), file
