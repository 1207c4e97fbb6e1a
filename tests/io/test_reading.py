"""Each way of saving one small table gives the same states, or a message that names the cause."""

import datetime
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest

from feos_jax.cli.remedies import FLAGS
from feos_jax.io import workbook
from feos_jax.io.errors import InputError
from feos_jax.io.headers import DENSITY, PRESSURE, TEMPERATURE, VOLUME, parse_measure
from feos_jax.io.reading import open_table
from feos_jax.io.remedies import advising
from feos_jax.io.states import StateReader
from feos_jax.io.table import ReadOptions

QUANTITIES = (TEMPERATURE, PRESSURE, VOLUME, DENSITY)
PLAIN = "id,T (°C),P [bar],x_H2O,x_CO2\nMünster,450.5,2000,0.9,0.1\n007,-12.25,1250.5,0.5,0.5\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
BODY = PLAIN.split("\n", 1)[1]
# 10 wt% NaCl and 2 mol/kg, from molar masses of 58.443 and 18.015 g/mol
X_10_WT, X_2_MOLAL = 0.033116, 0.034777


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.dat"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(path, QUANTITIES, ReadOptions(**options)) as table:
            reader = StateReader(table, QUANTITIES, ReadOptions(**options))
            (rows,) = table.batches
            states = reader.read(rows, [name for name in "Tp" if name in reader.measures])
        return SimpleNamespace(
            **states.values,
            x=dict(zip(reader.composition.components, states.x.T, strict=True)),
            cells=[column.to_pylist() for column in states.cells],
            faults={int(rows.numbers[i]): "; ".join(m) for i, m in rows.faults.messages.items()},
            notes=" ".join(reader.notes),
        )

    return read


def book(**sheets):
    result = openpyxl.Workbook()
    result.remove(result.active)
    for title, rows in sheets.items():
        sheet = result.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return result


SAVED_AS = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    **{name: PLAIN.encode(name) for name in ("cp1252", "mac_roman", "cp850")},
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "padded": PLAIN.replace(",", " , "),
    "trailing delimiter": PLAIN.replace("\n", ",,\n"),
    "semicolons": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "grouped": GERMAN.replace("2000", "2.000").replace("1250", "1.250"),
    "spaced groups": GERMAN.replace("2000", "2\u00a0000").replace("-12", "\u221212"),
    "quoted groups": PLAIN.replace("2000", '"2,000"').replace("1250.5", '"1,250.5"'),
    "title": "Run 4, T and P of samples\n\n# by the lab\n" + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n,,,,\n\n"),
    "upper case": "ID,T (°C),P [BAR],X_H2O,X_CO2\n" + BODY,
    "lower case": "id,t (deg c),pressure/bar,x(h₂o),xco2\n" + BODY,
    "spaces": "id  T_C  p_bar  x_H2O  x_CO2\n" + BODY.replace(",", "   "),
    "units row": "id,T,P,H2O,CO2\n,°C,[bar],mol/mol,mol/mol\n" + BODY,
    "units twice": "id,T_C,P_bar,x_H2O,x_CO2\n-,°C,bar,-,-\n" + BODY,
    "units in cells": PLAIN.replace("2000", "2 kbar").replace("0.9,0.1", "90%,10%"),
    "percent": PLAIN.replace("0.9,0.1", "90,10"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_forms_of_one_table(read, form):
    table = read(SAVED_AS[form])
    assert table.faults == {}
    assert table.T == pytest.approx([723.65, 260.9])
    assert table.p == pytest.approx([2e8, 1.2505e8])
    assert table.x["CO2"] == pytest.approx([0.1, 0.5])
    assert table.cells[0][0].strip() == "Münster"
    assert table.cells[0][1].strip() == "007"


@pytest.mark.parametrize(
    ("header", "si"),
    [
        ("T/K", 2),
        ("T_F", 256.48333),
        ("P (mpa)", 2e6),
        ("Pressure [kb]", 2e8),
        ("p_atm", 202650),
        ("p, psi", 13789.51),
        ("V cm³ mol-1", 2e-6),
        ("v_measured_L_per_mol", 2e-3),
        ("rho (g/cc)", 2000),
    ],
)
def test_units(header, si):
    assert parse_measure(header, QUANTITIES).unit.to_si(2) == pytest.approx(si, rel=1e-6)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("NaCl_wt%\n10", {}, {"H2O": 1 - X_10_WT, "NaCl": X_10_WT}),
        ("Salinity (wt% NaCl eq.)\n10", {}, {"NaCl": X_10_WT}),
        ("water wt%,w_NaCl\n90,0.1", {}, {"NaCl": X_10_WT}),
        ("m_NaCl\n2", {}, {"NaCl": X_2_MOLAL}),
        ("m_NaCl,x_CO2\n2,0.2", {}, {"CO2": 0.2, "NaCl": 0.8 * X_2_MOLAL}),
        ("NaCl wt%,CO2 mol%\n10,20", {}, {"CO2": 0.2, "NaCl": 0.8 * X_10_WT}),
        ("y_CO2,z_CH4,x_N2\n0.6,0.4,", {}, {"CO2": 0.6, "N2": 0}),
        ("x_CO2\n0.1", {"balance": "water"}, {"H2O": 0.9}),
        ("CO2,CH4\n60,40", {"units": {"composition": "mol%"}}, {"CH4": 0.4}),
        ("gas\n1", {"read_as": {"gas": "x_N2"}}, {"N2": 1}),
        ("x_CO2,y_CO2\n1,0.5", {"ignore": ("y_CO2",)}, {"CO2": 1}),
    ],
)
def test_compositions(read, content, options, expected):
    table = read(content, **options)
    assert table.faults == {}
    assert {name: table.x[name][0] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,hot,1,0.9,0.1", "T (°C): 'hot' is not a number"),
        ("a,nan,1,0.9,0.1", "'nan' is not a number"),
        ("a,1e999,1,0.9,0.1", "too large"),
        ("a,400-450,1,0.9,0.1", "not a number"),
        ("a,-300,1,0.9,0.1", "-300 is not above -273.15"),
        ("a,400,,0.9,0.1", "P [bar]: the cell is empty"),
        ("a,400", "P [bar]: the cell is empty"),
        ("a,400,1,0.9,0.1,7", "6 cells under 5 headers; extra: '7'"),
        ("a,400,1,0.7,0.1", "x_H2O + x_CO2: the sum is 0.8, not 1"),
        ("a,400,1,1.1,-0.1", "x_CO2: -0.1 is negative"),
        ("Total,400,1,0.9,0.1", "totals"),
    ],
)
def test_bad_row_is_named_and_spoils_no_other(read, row, message):
    table = read(PLAIN.replace("\n007", f"\n\n{row}\n007"))
    assert list(table.faults) == [4]
    assert message in table.faults[4]
    np.testing.assert_allclose(table.T, [723.65, np.nan, 260.9])


def test_gases_short_of_one_are_not_filled_with_water(read):
    with advising(FLAGS):
        assert "--balance" in read("x_CO2,x_CH4\n0.5,0.3").faults[2]


def test_solutes_need_room_and_a_value(read):
    faults = read("id,NaCl_wt%\na,110\nb,").faults
    assert "above 100" in faults[2]
    assert "empty" in faults[3]


@pytest.mark.parametrize("cell", ["1.500", "1,500"])
def test_ambiguous_number_is_not_guessed(read, cell):
    content = f"p_bar;x_CO2\n{cell};1"
    assert "may be 1.5 or 1500" in read(content).faults[2]
    assert read(content, decimal=cell[1]).p == pytest.approx([1.5e5])
    assert read(content, decimal="." if cell[1] == "," else ",").p == pytest.approx([1.5e8])


def test_two_columns_of_one_quantity_must_agree(read):
    assert list(read("T_C,T_K,x_CO2\n100,373.15,1\n100,400,1").faults) == [3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("T,p_MPa,x_CO2\n1,1,1", "'T': no unit"),
        ("T (bar),p_MPa,x_CO2\n1,1,1", "'bar' is no unit of T"),
        ("T_K,p_MPa,CO2\n1,1,1", "'CO2' has no usable unit"),
        ("T_K,p_MPa,NaCl (M)\n1,1,1", "no usable unit"),
        ("T_K,x_NaCl,x_C02\n1,0.1,0.1", "C02 is not among the components"),
        ("T_K,x_CO2,y_CO2\n1,1,1", "both give CO2"),
        ("T_K,x_H2O,x_CO2,m_NaCl\n1,0.9,0.1,1", "do not make one composition"),
        ("T_K,p_MPa\n1,1", "no composition"),
        ('id,T_K,x_CO2\n"a,1,1\nb,2,1\n', "row 2 has an unclosed quote"),
        (PLAIN.encode() + b"caf\xe9,1,1,1,0\n", "mixes UTF-8"),
        ("a," * 1001 + "\n", "the limit is 1000"),
        (b"\xd0\xcf\x11\xe0....", "old .xls"),
        (b"PK\x03\x04....", "not a readable xlsx"),
        (b"PAR1....", "not a readable Parquet"),
        (bytes(range(256)), "not a CSV"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_unusable_file(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_workbook_is_read_as_it_is_shown(read):
    day = datetime.datetime(2024, 3, 1)
    rows = [["Run 4"], [], ["id", "T_K", "p_bar", "NaCl wt%", "day"], [7, 700, 1.125, 0.1, day]]
    content = book(about=[["Read me"]], data=[*rows, [], ["b", "700,5", "2,5", 10, day]])
    content["data"]["A4"].number_format = "000"
    content["data"]["D4"].number_format = "0.0%"
    table = read(content)
    assert table.cells[0] == ["007", "b"]
    assert table.cells[4] == [day, day]
    assert table.T == pytest.approx([700, 700.5])
    assert table.p == pytest.approx([1.125e5, 2.5e5])
    assert table.x["NaCl"] == pytest.approx([X_10_WT] * 2, rel=1e-4)


def test_several_sheets(read):
    content = book(one=[["T_K", "x_CO2"], [300, 1]], two=[["T_K", "x_CO2"], [400, 1]])
    assert "Read sheet 'one' and not 'two'" in read(content).notes
    assert read(content, sheet="Two").T == [400]
    with pytest.raises(InputError, match="has 'one', 'two'"):
        read(content, sheet="three")


@pytest.mark.parametrize("limit", ["MAX_WORKBOOK_BYTES", "MAX_SHEET_ROWS"])
def test_workbook_limits(read, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 1)
    with pytest.raises(InputError, match="save the sheet as CSV"):
        read(book(one=[["T_K", "x_CO2"], [300, 1]]))
