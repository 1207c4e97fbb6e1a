import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from feos_jax.cli import app
from feos_jax.cli.inclusions import process
from feos_jax.inclusions import interpret
from feos_jax.inclusions.modes import mode_named
from feos_jax.io.errors import InputError
from feos_jax.io.inclusions.mapping import mapping_text, parse_mapping

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples" / "data" / "inclusions.csv"


@pytest.fixture
def sheet(tmp_path):
    def write(text):
        path = tmp_path / "sheet.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def run(*arguments):
    result = CliRunner().invoke(app, ["inclusions", *map(str, arguments)], catch_exceptions=False)
    return result, list(csv.DictReader(result.stdout.splitlines()))


def test_modes():
    spellings = {
        "liquid": ["L", "liq.", "to liquid", "L+V->L", "LV → L", "Th(L)", "L+V=L", "LV-L"],
        "vapor": ["v", "Vapour", "gas", "VL->V", "to the vapor phase"],
        "critical": ["C", "crit", "fading meniscus"],
        None: ["L+V", "L-V", "solid", "L or V", "L?"],
    }
    for mode, texts in spellings.items():
        assert [mode_named(text) for text in texts] == [mode] * len(texts)


def test_the_example(tmp_path):
    report = process(EXAMPLE, tmp_path / "results.xlsx")
    assert not report.problems
    assert (tmp_path / "results.xlsx").exists()
    assert set(report.inclusions.kind) == {"H2O-NaCl", "carbonic", "H2O-CO2-NaCl"}
    assert np.isfinite(report.inclusions.p_trap).all()


def test_options_fill_only_what_a_row_lacks(sheet):
    path = sheet("id;Tm ice;Th;Th ±;T trap\n007;-5,0;250;2;\nb;-5,0;250;n.d.;350\n")
    result, rows = run(path, "--T", "400C", "--sigma", "Th=1", "--isochore", "400C")
    expected = interpret(Tm_ice=268.15, Th=523.15, T_trap=[673.15, 623.15], sigma={"Th": [2, 1]})
    assert result.exit_code == 0
    assert rows[0]["id"] == "007"
    assert "°C" in result.stderr
    assert_allclose([float(row["p_trap_MPa"]) for row in rows], expected.p_trap / 1e6)
    assert_allclose([float(row["p_trap_sd_MPa"]) for row in rows], expected.sigma["p_trap"] / 1e6)
    assert_allclose(float(rows[1]["isochore_400C_MPa"]), expected.p_trap[0] / 1e6)


def numbers(rows, name):
    return [float(row[name] or "nan") for row in rows]


def bodnar(depression):
    return 1.78 * depression - 0.0442 * depression**2 + 0.000557 * depression**3


def test_each_row_keeps_its_place_and_whatever_it_determines(sheet):
    rows = "x5,200,,", "-5,>400,,", "-5,25O,,", "-5,350,,", "-5,250,hot,", "-5,250,3OO,", "-5,250,,"
    text = "\n".join(["Tm_ice_C,Th_C,T_trap_C,id", *rows, ",,,end of the table"])
    result, rows = run(sheet(text), "--T", "300C")
    assert result.exit_code == 1
    assert "row 4, Th_C: '25O' is not a number" in result.stderr
    assert "8 rows: 2 ok, 5 failed, 1 skipped" in result.stderr
    assert [row["status"] for row in rows] == [
        *("invalid_input", "salinity_only", "salinity_only", "no_trapping"),
        *("ok", "partial", "ok", "skipped"),
    ]
    assert_allclose(numbers(rows, "salinity_wt_pct"), [np.nan, *[bodnar(5)] * 6, np.nan])
    assert [bool(row["density_kg_per_m3"]) for row in rows[1:6]] == [False] * 2 + [True] * 3
    assert [bool(row["p_trap_MPa"]) for row in rows[3:7]] == [False, False, False, True]
    assert "'>400' is a bound" in rows[1]["note"]


def test_the_authors_results_change_nothing_and_are_compared(sheet):
    _, (plain,) = run(sheet("Tm_ice_C,Th_C,T_trap_C\n-5,250,400\n"))
    p, ph = float(plain["p_trap_MPa"]), float(plain["ph_MPa"])
    header = "Tm_ice_C,Th_C,T_trap_C,Sal.,d (g/cc),Trapping P (kbar),P at Th (bar),XH2O,Te\n"
    close = f"-5,250,400,7.9,0.87,{1.05 * p / 100},{10 * ph},0.974,-21\n"
    far = f"-5,250,400,oops1,0.87,{1.2 * p / 100},{20 * ph},0.8,-52\n"
    result, rows = run(sheet(header + close + far))
    assert result.exit_code == 0
    assert_allclose(numbers(rows, "p_trap_MPa"), p)
    assert rows[0]["note"] == ""
    for words in "Trapping P (kbar) is", "P at Th (bar) is", "XH2O is 0.8", "other salts", "oops1":
        assert words in rows[1]["note"]
    assert "There is a warning for row 3" in result.stderr


def test_an_unused_column_is_named_and_a_mapping_settles_it(sheet, tmp_path):
    path, mapping = sheet("Tm_ice_C,Th_C,T 2 (°C),SiO2\n-5,250,400,1\n-5,250,,1\n"), tmp_path / "m"
    result, rows = run(path, "--save-mapping", mapping)
    assert "Not used: 'T 2 (°C)'. Our best guess is T_trap" in result.stderr
    assert ["'T 2 (°C)'" in row["note"] for row in rows] == [True, False]
    assert run(path, "--mapping", mapping)[0].stdout == result.stdout
    mapping.write_text(mapping.read_text("utf-8").replace('# "T 2', '"T 2'), "utf-8")
    result, rows = run(path, "--mapping", mapping)
    assert "Not used" not in result.stderr
    assert [row["T_trap_C"] for row in rows] == ["400", ""]
    assert run(path, "--mapping", mapping, "--ignore", "t 2 (°c)")[1][0]["T_trap_C"] == ""


def test_depth_in_a_layered_crust(sheet):
    path = sheet("Tm_ice_C,Th_C\n-5,250\n")
    _, (row,) = run(path, "--depth", "5km", "--overburden", "2km:2g/cm3,3000kg/m3")
    assert_allclose(float(row["p_trap_MPa"]), 0.1 + 9.80665 * (2 * 2 + 3 * 3))


def test_statistics_by_assemblage(sheet, tmp_path):
    rows = (
        "S1,1,-5,200",
        ",1,-3,210",
        ",1,,260",
        ",2,-4,300",
        "S2,1,-2,150",
        ",1,-2,152",
        "Mean,,,9",
    )
    output = tmp_path / "statistics.csv"

    def statistics(*options):
        run(sheet("\n".join(["Sample,FIA,Tm ice,Th", *rows])), "--statistics", output, *options)
        found = csv.reader(output.read_text().splitlines()[1:])
        return {(g, name): [float(n or "nan") for n in rest] for g, name, *rest in found}

    found = statistics()
    assert list(dict.fromkeys(group for group, _ in found)) == ["S1, 1", "S1, 2", "S2, 1"]
    # The third inclusion has no salinity and fails, but its Th counts.
    assert_allclose(found["S1, 1", "Th_total_C"], [3, 670 / 3, (3100 / 3) ** 0.5, 210, 200, 260])
    assert_allclose(found["S1, 1", "salinity_wt_pct"][:2], [2, (bodnar(5) + bodnar(3)) / 2])
    assert statistics("--by", "sample")["S1", "Th_total_C"][0] == 4


def test_progress_is_reported(sheet):
    seen = []
    process(sheet("Tm_ice_C,Th_C\n-5,250\n-5,\n"), progress=lambda *rows: seen.append(rows))
    assert (seen[0], seen[-1]) == ((0, 2), (2, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--T", "400"], "needs a number and a unit"),
        (["--T", "400C", "--depth", "3km"], "only one"),
        (["--sigma", "Tm_halite=1"], "--sigma"),
        (["--model", "nonsense"], "nonsense"),
        (["--overburden", "2g/cm3,3g/cm3"], "layers are written from the top"),
        (["--column", "Th_C=colour"], "cannot be read as 'colour'"),
        (["--column", "Tx=Th_C"], "there is no column 'Tx'"),
        (["--mapping", __file__], "not TOML"),
        (["--by", "vein"], "no column is named 'vein'"),
    ],
)
def test_unusable_options(sheet, options, message):
    result, _ = run(sheet("Tm_ice_C,Th_C\n-5,250\n"), *options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_unusable_files(sheet):
    with pytest.raises(InputError, match="Tm_ice_C"):
        process(sheet("a,b\n1,2\n"))
    with pytest.raises(InputError, match="is the input file"):
        process(path := sheet("Th_C\n1\n"), path)


def test_a_mapping_states_its_format():
    assert "\nformat = 1\n" in mapping_text([])
    assert parse_mapping(b'format = 1\n[columns]\nTd = "ignore"') == {"Td": "ignore"}
    with pytest.raises(InputError, match="reads only 1"):
        parse_mapping(b"format = 2\n[columns]")
