"""A file of each kind that 0.2.0 wrote or read still opens whole. Never regenerate them."""

import csv
import json
import warnings
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
from cli.running import invoke
from numpy.testing import assert_allclose

import feos_jax as fj
from feos_jax.models.catalog.saving import write_parameters

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

STORED = Path(__file__).with_name("0.2.0")


@pytest.mark.slow
def test_a_saved_fit_of_geofluid_gives_its_numbers_with_one_salt():
    """geofluid-fit.json holds what 0.2.0 computed with it. -999 stands for no salt at all."""
    eos = fj.model(STORED / "geofluid-fit.toml")
    then = json.loads((STORED / "geofluid-fit.json").read_text())
    brines = fj.state(eos, T=then["T"], p=then["p"], x=then["x"], phase="liquid")
    for name in ("density", "cp", "fugacity"):
        assert_allclose(getattr(brines, name), then[name], rtol=1e-8, err_msg=name)
    for solid in ("halite", "ice"):
        index = np.nan_to_num(fj.saturation_index(brines, solid), neginf=-999)
        assert_allclose(index, then[solid], rtol=1e-8, atol=1e-10, err_msg=solid)
    cold = fj.state(eos, T=280.0, p=3e6, x=then["x"][1], phase="liquid")
    assert_allclose(fj.saturation_index(cold, "clathrate"), then["clathrate"], rtol=1e-8)


def test_a_file_that_extends_geofluid():
    eos = fj.model(STORED / "geofluid-changes.toml")
    assert eos.params["exclusion"].tolist() == [0, 0, 35]


@pytest.mark.slow
def test_a_chemical_database():
    given = {"totals": {"Na": 1.0, "Cl": 1.0, "C": 0.1}, "minerals": {"calcite": 1.0}}
    water = fj.speciate(T=323.15, p=1e7, **given, database=STORED / "database.toml")
    assert water.pH == pytest.approx(5.611223915637485, abs=1e-8)


@pytest.mark.slow
def test_a_mapping_of_columns(tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("Sample,last ice,Homog. temp.,Td\na,-5,250,400\n")
    result = invoke("inclusions", sheet, "--mapping", STORED / "mapping.toml")
    (row,) = csv.DictReader(result.stdout.splitlines())
    assert float(row["salinity_wt_pct"]) == pytest.approx(7.86, abs=0.005)  # Bodnar 1993
    assert (row["Th_total_C"], row["Td"], row["status"]) == ("250", "400", "ok")


@pytest.mark.slow
def test_a_property_table_with_transport_still_has_todays_layout(tmp_path):
    eos, path = fj.model("pr", ["CO2", "N2"]), tmp_path / "table.nc"
    fj.export_table(path, eos, T=[280.0], p=[1e6], z=[[0.9, 0.1]], transport=True)
    with h5netcdf.File(STORED / "table.nc") as old, h5netcdf.File(path) as new:
        assert old.attrs["format_version"] == new.attrs["format_version"] == 1
        assert "phase_viscosity" in old.variables
        for name, variable in old.variables.items():
            today = new[name]
            assert (today.dimensions, today.dtype) == (variable.dimensions, variable.dtype), name
            assert today.attrs.get("units") == variable.attrs.get("units"), name
            if variable.dtype.kind == "f":
                assert_allclose(today[:], variable[:], rtol=1e-7, atol=1e-14, err_msg=name)


def test_a_saved_fit_with_two_salts_says_what_changed_and_saves_as_todays(tmp_path):
    with pytest.warns(fj.FeosWarning, match="Young's rule"):
        eos = fj.model(STORED / "geofluid-fit.toml")
    today = fj.model("geofluid", eos.components)
    assert_allclose(eos.params["salt_mixing"], today.params["salt_mixing"])
    assert "0.2.0" in eos.info.notes[-1]

    write_parameters(again := tmp_path / "again.toml", eos, {}, base=STORED / "geofluid-fit.toml")
    with warnings.catch_warnings(action="error"):
        loaded = fj.model(again)
    for name, values in eos.params.items():
        assert_allclose(loaded.params[name], values, rtol=1e-15, err_msg=name)
    again.write_text(again.read_text("utf-8").replace("revision = 2", "revision = 3"), "utf-8")
    with pytest.raises(ValueError, match="revision is 3"):
        fj.model(again)
