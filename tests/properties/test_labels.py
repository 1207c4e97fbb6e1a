"""Names, indexes and masks of the arguments count."""

import subprocess
import sys
from collections import namedtuple

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj

EOS = fj.model("pr", ["CO2", "CH4", "N2"])
X = np.array([[0.8, 0.15, 0.05], [0.6, 0.3, 0.1]])
NAMED = {"N2": X[:, 2], "methane": X[:, 1], "co2": X[:, 0]}
FRAME = pd.DataFrame(NAMED, index=["a", "b"])
LABELLED = xr.DataArray(FRAME, dims=["sample", "gas"])


def state(x, T=300.0, p=1e7):
    return fj.state(EOS, T=T, p=p, x=x)


@pytest.mark.parametrize(
    "x",
    [
        NAMED,
        FRAME,
        FRAME.T,
        FRAME.convert_dtypes(),
        FRAME.to_records(index=False),
        FRAME.to_dict("records"),
        [FRAME.loc["a"], X[1]],
        list(FRAME.itertuples(index=False)),
        LABELLED,
        LABELLED.T,
        LABELLED.to_dataset("gas"),
        pd.DataFrame(X),
        xr.DataArray(X),
        [namedtuple("Row", "a b c")(*row) for row in X],
    ],
)
def test_every_kind_of_table_gives_the_same_state(x):
    assert_array_equal(state(x).density, state(X).density)


def test_an_arrow_table():
    assert_array_equal(state(pytest.importorskip("pyarrow").table(NAMED)).x, state(X).x)


def test_a_component_that_is_left_out_is_absent_and_values_broadcast():
    assert_allclose(state({"N2": [1, 3], "CO2": 1}).x, [[0.5, 0, 0.5], [0.25, 0, 0.75]])
    slope = jax.grad(lambda n: state({"N2": n, "CO2": 1.0}).x[2])(1.0)
    assert_allclose(slope, 0.25)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"CO2": 1, "water": 1}, "'water' is not a component"),
        (FRAME.assign(T=300.0), "'T' is not a component"),
        (pd.Series([1, 2, 3], index=[2, 0, 1]), "2 is not a component"),
        ({"CH4": 1, "methane": 1}, "CH4 is given twice"),
        ({}, "names no component"),
        ({"CO2": [1, 2], "N2": [1, 2, 3]}, "do not broadcast"),
        ({"CO2": FRAME.co2, "N2": FRAME.N2[::-1]}, "different indexes"),
    ],
)
def test_wrong_labels_are_named(x, message):
    with pytest.raises(ValueError, match=message):
        state(x)


def test_indexes_must_agree():
    T = pd.Series([300.0, 350.0], index=["a", "b"])
    assert_array_equal(state(FRAME, T).v, state(X, T.to_numpy()).v)
    assert_array_equal(state(FRAME[:1], T).v, state(X[0], T.to_numpy()).v)
    for x, p in [
        (FRAME[::-1], 1e7),
        (pd.DataFrame(X), 1e7),
        (X, T[::-1] * 1e4),
        (LABELLED[::-1], 1e7),
    ]:
        with pytest.raises(ValueError, match="different indexes"):
            state(x, T, p)


def test_data_arrays_pair_by_dimension():
    T = xr.DataArray([[300.0, 310.0], [320.0, 330.0]], dims=["time", "sample"])
    p = xr.DataArray([1e6, 1e7], dims="time")
    expected = state(X, T.values, p.values[:, None]).v
    assert_array_equal(state(LABELLED, T, p).v, expected)
    assert_array_equal(state(LABELLED.T, T.T, p).v, expected.T)
    assert_array_equal(state(xr.DataArray(X, dims=["sample", "gas"]), T, p).v, expected)
    with pytest.raises(ValueError, match="would pair the dimensions"):
        state(X, T, p)


@pytest.mark.parametrize(
    "arguments",
    [
        {"T": np.ma.array([300.0, 310.0], mask=[False, True])},
        {"T": pd.Series([300, pd.NA], dtype="Int64")},
        {"T": pd.Series([300.0, pd.NA], dtype=object)},
        {"T": [300.0, pd.NA]},
        {"T": [300.0, np.ma.masked]},
        {"x": np.ma.masked_equal(X, 0.3)},
        {"x": list(np.ma.masked_equal(X, 0.3))},
        {"x": NAMED | {"N2": np.ma.masked_equal(X[:, 2], 0.1)}},
        {"x": FRAME.convert_dtypes().mask(FRAME == 0.3)},
        {"x": pd.DataFrame(X).convert_dtypes().mask(X == 0.3)},
    ],
)
def test_a_masked_element_is_a_failed_point(arguments):
    with pytest.warns(fj.FeosWarning, match="1 failed as invalid_input"):
        s = state(**{"x": X} | arguments)
    assert_array_equal(s.density, [state(X).density[0], np.nan])


@pytest.mark.parametrize("convert", [fj.from_mass_fractions, fj.to_mass_fractions])
def test_conversions(convert):
    assert_array_equal(convert(EOS, FRAME), convert(EOS, X))


def test_molalities():
    names, salts = ["NaCl", "H2O", "CO2"], pd.DataFrame({"CO2": [0.5], "NaCl": [2.0]})
    x = pd.DataFrame(np.asarray(fj.from_molality(names, salts)), columns=names)
    assert_allclose(fj.to_molality(names, x.iloc[:, ::-1])[0, ::2], [2.0, 0.5])


def test_diagrams():
    z = {"methane": 0.2, "CO2": 0.8}
    found, expected = (fj.trace.spinodal(EOS, x).table() for x in (pd.Series(z), [0.8, 0.2, 0]))
    assert_array_equal(found["T_K"], expected["T_K"])
    assert "80 CO₂ + 20 CH₄" in fj.plot.isopleth(EOS, z, spinodal=False).get_title()


def test_data_sets():
    T = pd.Series([300.0, 350.0], index=FRAME.index)
    data = fj.data.Volume(T=T, p=1e7, x=FRAME, v=1e-4)
    assert data.components == ("N2", "CH4", "CO2")
    assert_allclose(data.columns["x"], X[:, ::-1])
    brine = fj.data.WaterActivity(T=300.0, salts=pd.DataFrame({"NaCl": [1.0, 2.0]}), value=0.9)
    assert brine.components == ("H2O", "NaCl")
    assert len(brine) == 2
    with pytest.raises(ValueError, match="different indexes"):
        fj.data.Volume(T=T[::-1], p=1e7, x=FRAME, v=1e-4)
    with pytest.raises(ValueError, match="row 1 has nan"):
        fj.data.Volume(T=np.ma.masked_greater(T.to_numpy(), 320), p=1e7, x=FRAME, v=1e-4)


def test_labelled_parameters():
    names = ["methane", "CO2"]
    table = pd.DataFrame([[0, 0.3], [0.3, 0]], index=names, columns=names)
    expected = EOS.with_params(**{"kij[CO2,CH4]": 0.3}).params["kij"]
    for kij in (
        table,
        table[::-1],
        xr.DataArray(table),
        {tuple(names): 0.3},
        {"CH4": {"CO2": 0.3}},
    ):
        assert_array_equal(EOS.with_params(kij=kij).params["kij"], expected)
    assert_array_equal(EOS.with_params(**{"kij[methane,co2]": 0.3}).params["kij"], expected)
    for Tc in (pd.Series({"N2": 120.0}), {"nitrogen": 120.0}):
        assert_array_equal(EOS.with_params(Tc=Tc).params["Tc"], [*EOS.params["Tc"][:2], 120.0])
    for kij, message in [
        (table * [1, 2], "symmetric"),
        (table.rename(index={"CO2": "Xe"}), "'Xe' is not a component"),
        (table.reset_index(drop=True), "on all its 2 axes"),
        ({("CO2", "CH4"): 0.1, ("CH4", "CO2"): 0.2}, "given twice"),
    ]:
        with pytest.raises(ValueError, match=message):
            EOS.with_params(kij=kij)


def test_importing_the_package_imports_no_table_library():
    code = "import sys, feos_jax; assert not {'pandas', 'xarray', 'pyarrow'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
