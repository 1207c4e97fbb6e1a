"""A prefix keeps its case, and a component's name is never taken for anything else."""

import pytest

from feos_jax.io import headers, units
from feos_jax.io.composition import AmountColumn, Composition
from feos_jax.io.errors import InputError
from feos_jax.io.headers import Amount, Basis, parse_amount, parse_measure
from feos_jax.io.inclusions import QUANTITIES as OF_INCLUSIONS
from feos_jax.io.reading import open_table
from feos_jax.io.states import StateReader
from feos_jax.io.table import ReadOptions
from feos_jax.jobs.grid import grid_axis
from feos_jax.jobs.request import amount_cell, amount_texts, measure_cell
from feos_jax.parameters.resources import read_parameters
from feos_jax.plot.wording import scales

P, RHO, V, H = headers.PRESSURE, headers.DENSITY, headers.VOLUME, headers.ENTHALPY
QUANTITIES = (headers.TEMPERATURE, P, V, RHO, H, headers.ENTROPY, headers.ENERGY)
SIZES = [
    *((P, text, 1e6) for text in ("MPa", "MPA", "mpa", "Mpa", "MN/m2", "Megapascal")),
    *((P, text, 100) for text in ("mbar", "mBar", "MILLIBAR", "HPA")),
    *((P, text, 1e11) for text in ("Mbar", "MBar", "Mbars")),
    *((P, text, 1e3) for text in ("KPA", "Kpa", "kN/m2")),
    (P, "millipascal", 1e-3),
    (P, "KBAR", 1e8),
    (P, "kpsi", 6894757.293),
    *((RHO, text, 1e3) for text in ("Mg/m3", "Mg m-3", "Mg_per_m3", "Mg/m³", "G/CM3", "G/ML")),
    *((RHO, text, 1e-3) for text in ("mg/L", "mg/l", "MG/L")),
    (RHO, "mg/m3", 1e-6),
    (RHO, "KG/M3", 1),
    *((V, text, 1e-6) for text in ("mL/mol", "ml/mol", "ML/MOL", "CM3/MOL")),
    (V, "mm3/mol", 1e-9),
    (H, "mJ/mol", 1e-3),
    (H, "MJ/mol", 1e6),
    *((H, text, 1e3) for text in ("MJ/kmol", "MJ/KMOL", "KJ/MOL", "J/mmol")),
]
AMBIGUOUS = [
    *((P, text) for text in ("MBAR", "mPa", "Mpsi")),
    *((RHO, text) for text in ("MG/M3", "MG_PER_M3", "MG M-3")),
    (V, "ML/mol"),
]


def read(tmp_path, text, name, **options):
    (path := tmp_path / "table.csv").write_text(text)
    with open_table(path, QUANTITIES, ReadOptions(**options)) as table:
        reader = StateReader(table, QUANTITIES, ReadOptions(**options))
        (rows,) = table.batches
        return reader.read(rows, [name])[name][0], " ".join(rows.faults.messages.get(0, []))


def tables(quantity, text):
    """The unit in a header, in brackets, and in a row of its own."""
    name = quantity.name
    heads = f"{name}_{text},x_CO2", f"{name} ({text}),x_CO2", f"{name},x_CO2\n{text},-"
    return [f"{head}\n2,1\n" for head in heads]


@pytest.mark.parametrize(("quantity", "text", "size"), SIZES)
def test_a_unit_has_one_size_wherever_it_is_written(tmp_path, quantity, text, size):
    name, usual = quantity.name, quantity.dimension.examples[0]
    found = [read(tmp_path, table, name)[0] for table in tables(quantity, text)]
    found += [
        read(tmp_path, f"{name}_{usual},x_CO2\n2 {text},1\n", name)[0],
        read(tmp_path, f"{name},x_CO2\n2,1\n", name, units={name: text})[0],
        *grid_axis(quantity, f"2{text}"),
    ]
    assert found == pytest.approx([2 * size] * 6, rel=1e-9)


@pytest.mark.parametrize(("quantity", "text"), AMBIGUOUS)
def test_an_ambiguous_unit_is_refused_with_a_remedy(tmp_path, quantity, text):
    name, usual = quantity.name, quantity.dimension.examples[0]
    for table in tables(quantity, text):
        with pytest.raises(InputError, match=r"milli or mega; write"):
            read(tmp_path, table, name)
    with pytest.raises(InputError, match="ambiguous"):
        measure_cell(quantity, f"2{text}")
    assert "ambiguous" in read(tmp_path, f"{name}_{usual},x_CO2\n2 {text},1\n", name)[1]


def test_an_option_settles_an_ambiguous_header(tmp_path):
    assert read(tmp_path, "P_MBAR,X_CO2\n2,1\n", "p", units={"P_MBAR": "mbar"})[0] == 200


def test_axes_keep_the_prefix():
    assert [scales("K", unit)[1](1e11) for unit in ("Mbar", "mbar", "MPA")] == [1, 1e9, 1e5]
    with pytest.raises(ValueError, match="ambiguous"):
        scales("K", "MBAR")


def test_molarity_is_neither_molality_nor_a_length(tmp_path):
    length = units.Dimension("m", ())
    assert (length.unit("mm"), length.unit("mM")) == (units.Unit(1e-3), None)
    for header in ("NaCl (M)", "sodium chloride (M)", "NaCl_mM", "NaCl (µM)"):
        assert parse_amount(header) == Amount("NaCl", None)
    assert parse_amount("M_NACL") == parse_amount("m_NaCl") == Amount("NaCl", Basis.MOLALITY)
    assert "'2 M' is not" in read(tmp_path, "T_K,m_NaCl\n300,2 M\n", "T")[1]
    with pytest.raises(InputError, match="mol per litre"):
        amount_cell("nacl=2M")


def test_every_name_of_every_component_is_read_as_that_component():
    forms = {
        "x_{}": (Basis.MOLE, 1),
        "y({})": (Basis.MOLE, 1),
        "{} mol%": (Basis.MOLE, 0.01),
        "{}_wt%": (Basis.MASS, 0.01),
        "m_{}": (Basis.MOLALITY, 1),
    }
    quantities = (*QUANTITIES, headers.VAPOR_FRACTION, *OF_INCLUSIONS)
    for formula, entry in read_parameters("components")["components"].items():
        for name in (formula, formula.lower(), formula.upper(), *entry["aliases"]):
            for form, unit in forms.items():
                assert parse_amount(form.format(name)) == Amount(formula, *unit), (form, name)
                assert parse_measure(form.format(name), quantities) is None, (form, name)
            _, typed = amount_texts([f"KCl=0,5,{name}=0.5"])
            assert parse_amount(amount_cell(typed)[0]).component == formula


@pytest.mark.parametrize("header", ["AR", "Mar", "war", "ZAR", "HE", "he_m", "AR (%)", "Co (ppm)"])
def test_words_that_only_spell_a_component_are_left_alone(header):
    assert parse_amount(header) is None


def test_a_column_of_traces_is_named_and_not_read():
    names = ["x_CO2", "He (ppm)", "Ar", "propane ppm"]
    found = Composition([AmountColumn(i, n, parse_amount(n)) for i, n in enumerate(names)], None)
    assert found.components == ["CO2"]
    assert all(repr(name) in note for name, note in zip(names[1:], found.notes, strict=True))
