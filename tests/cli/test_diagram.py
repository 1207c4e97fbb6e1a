import csv

import pytest
from cli.running import invoke


def draw(command, *more):
    return invoke("diagram", *command.split(), "--model", "vdw", *more)


def rows(path, kind):
    return [row for row in csv.DictReader(path.read_text().splitlines()) if row["kind"] == kind]


def test_isopleth_writes_picture_and_curves(tmp_path):
    picture, table = tmp_path / "a.svg", tmp_path / "a.csv"
    command = "isopleth --x H2O=0.9,CO2=0.1 --v 60.8016cm3/mol --T 150C:375C --p -10MPa:"
    result = draw(command, "--title", r"$\oops$", "-o", picture, "-o", table)
    assert result.exit_code == 0
    assert r"$\oops$" in picture.read_text()
    assert float(rows(table, "critical_point")[0]["T_K"]) == pytest.approx(611.235, abs=0.01)
    assert float(rows(table, "one-phase")[0]["T_K"]) == pytest.approx(563.15, abs=0.01)


def test_several_temperatures_share_a_diagram(tmp_path):
    assert draw("px -c H2O,CO2 --T 300C,338.083C", "-o", tmp_path / "a.csv").exit_code == 0
    first, second = rows(tmp_path / "a.csv", "critical_point")
    assert (first["label"], second["label"]) == ("300 °C", "338.083 °C")
    assert float(second["x_CO2"]) == pytest.approx(0.1, abs=1e-4)


def test_isochores_name_the_bad_rows_and_draw_the_rest(tmp_path):
    sheet, table = tmp_path / "in.csv", tmp_path / "out.csv"
    sheet.write_text("id,x_H2O,x_CO2,v_cm3_per_mol\n=A1,.9,.1,60.8\nb,.9,.5,60\nc,.9,.1,5\n")
    result = draw("isochores --label id --T 200C:400C", sheet, "-o", table)
    assert result.exit_code == 1
    assert "row 3" in result.stderr
    assert "row 4" in result.stderr
    assert {row["label"] for row in rows(table, "one-phase")} == {"'=A1"}
    assert "is the input file" in draw("isochores", sheet, "-o", sheet).stderr


@pytest.mark.slow
def test_inclusions_are_drawn_from_a_sheet(tmp_path):
    sheet, table = tmp_path / "in.csv", tmp_path / "out.csv"
    header = "id,x_H2O,x_CO2,v_cm3_per_mol,Th_C,T_trap_C\n"
    sheet.write_text(header + "a,.9,.1,60.8016,290,400\nb,.9,.1,60,29O,400\n")
    result = draw("inclusions --label id", sheet, "-o", table)
    assert (result.exit_code, "row 3" in result.stderr) == (1, True)
    start, _ = rows(table, "homogenization")  # the second row has its volume, if not its Th
    assert float(start["p_Pa"]) == pytest.approx(16.826e6, rel=1e-3)
    assert {row["label"] for row in rows(table, "isochore")} == {"a", "b"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("isopleth --x CO2 --T 300K", "LOW:HIGH"),
        ("isopleth --x CO2 --T 300:400", "a number and a unit"),
        ("isopleth --x CO2=0.5,H2O=0.1", "the sum is"),
        ("isopleth --x CO2 -o a.jpg", "must end in"),
        ("isopleth --x CO2 -o missing/a.png", "no folder"),
        ("tx -c H2O,CO2,CH4 --p 1bar", "needs 2 components"),
        ("ternary -c H2O,CO2 --T 300K --p 1bar", "needs 3 components"),
        ("activity --x CO2 --to CO2 --T 300K --p 1bar", "same fluid"),
    ],
)
def test_unusable_options_write_nothing(command, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = draw(command, "-o", "a.png")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr
