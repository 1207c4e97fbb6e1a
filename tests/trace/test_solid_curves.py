"""Liquidi, melting curves and boiling brine, against measurements and other correlations."""

import numpy as np
import pytest
from cli.running import invoke
from CoolProp.CoolProp import PropsSI
from matplotlib.figure import Figure

import feos_jax as fj
from feos_jax.inclusions import driesner
from feos_jax.trace import End

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")
slow = pytest.mark.slow

ATM = 101325.0


def water_with(*others):
    return fj.model("geofluid", ["H2O", *others])


def percent(eos, points):
    return 100 * np.asarray(fj.to_mass_fractions(eos, points.x[:, 0]))


def only(diagram, kind):
    (segment,) = [segment for segment in diagram.segments if segment.kind == kind]
    return segment


@slow
def test_sodium_chloride_has_its_eutectic_and_peritectic():
    eos = water_with("NaCl")
    found = fj.trace.liquidus(eos, ATM)
    assert found.complete
    assert [segment.kind for segment in found.segments] == ["ice", "hydrohalite", "halite"]
    assert only(found, "hydrohalite").ends == (End.INVARIANT_POINT, End.INVARIANT_POINT)
    eutectic = found.invariant_points["ice + hydrohalite"]
    assert eutectic.T == pytest.approx([251.95], abs=0.2)
    assert percent(eos, eutectic)[0, 1] == pytest.approx(23.2, abs=0.2)
    assert found.invariant_points["halite + hydrohalite"].T == pytest.approx([273.25], abs=0.5)
    ice = only(found, "ice")  # Hall, Sterner and Bodnar 1988, through IUPAC's SDS 47
    T = np.interp([4.95, 10.5], percent(eos, ice)[:, 1], ice.T)
    assert pytest.approx([270.14, 266.15], abs=0.15) == T


def test_a_liquidus_ends_where_the_brine_boils():
    halite = only(fj.trace.liquidus(water_with("NaCl"), ATM, T=(300, 450)), "halite")
    assert halite.ends == (End.T_LIMIT, End.PHASE_BOUNDARY)
    assert driesner.three_phase_pressure(halite.T[-1]) == pytest.approx(ATM, rel=0.1)


def test_the_command_writes_a_liquidus_and_its_numbers(tmp_path):
    files = tmp_path / "brine.png", tmp_path / "brine.csv"
    result = invoke("diagram", "liquidus", "-c", "H2O,NaCl", "-o", files[0], "-o", files[1])
    assert result.exit_code == 0
    assert files[0].stat().st_size
    assert "invariant_point: ice + hydrohalite" in files[1].read_text()


def test_the_eutectic_is_drawn_in_celsius_and_mass_percent():
    ax = fj.plot.liquidus(water_with("NaCl"), ATM, ax=Figure().subplots())
    marks = [line.get_xydata()[0] for line in ax.lines if line.get_gid() == "invariant point"]
    assert min(marks, key=lambda xy: xy[1]) == pytest.approx([23.2, -21.2], abs=0.2)
    assert set(fj.plot.curves(ax)["label"]) == {""}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fj.trace.liquidus(water_with(), ATM), "2 or 3 components"),
        (lambda: fj.trace.liquidus(fj.model("pr", ["H2O", "CO2"]), ATM), "no solid goes with"),
        (lambda: fj.trace.liquidus(water_with("NaCl"), ATM, solids=[]), "at least one solid"),
        (lambda: fj.trace.liquidus(water_with("NaCl"), ATM, isotherms=[260]), "three components"),
        (lambda: fj.trace.liquidus(water_with("NaCl", "KCl"), ATM, isotherms=[500]), "within"),
        (lambda: fj.trace.melting_curve(water_with("NaCl"), "clathrate", [9, 1]), "guests"),
        (lambda: fj.trace.melting_curve(water_with("CO2"), "all", [9, 1]), "one solid"),
        (lambda: fj.trace.three_phase_curve(water_with("NaCl"), "ice"), "solvent first"),
        (lambda: fj.plot.liquidus(water_with("NaCl"), ATM, up_to=40), "fraction"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@slow
def test_two_salts_have_their_cotectics():
    eos = water_with("NaCl", "KCl")
    found = fj.trace.liquidus(eos, ATM, isotherms=[298.15])
    assert found.complete
    assert sorted(segment.kind for segment in found.segments) == [
        "halite + hydrohalite",
        "halite + sylvite",
        "halite isotherm",
        "hydrohalite + sylvite",
        "ice + hydrohalite",
        "ice + sylvite",
        "sylvite isotherm",
    ]
    assert found.invariant_points["ice + sylvite"].T == pytest.approx([262.45], abs=0.3)
    # Measured, through the compilation of Wang et al. 2025, doi:10.5281/zenodo.15624559.
    eutectic = found.invariant_points["ice + hydrohalite + sylvite"]
    assert eutectic.T == pytest.approx([250.15], abs=0.3)
    assert percent(eos, eutectic)[0, 1:] == pytest.approx([20.13, 5.5], abs=0.5)
    cotectic = only(found, "halite + sylvite")
    at_25 = [np.interp(298.15, cotectic.T, w) for w in percent(eos, cotectic).T[1:]]
    assert at_25 == pytest.approx([20.4, 11.15], abs=0.5)
    assert percent(eos, only(found, "halite isotherm"))[-1, 1:] == pytest.approx(at_25, abs=0.02)


@slow
def test_calcium_chloride_ends_above_its_eutectic_and_is_drawn():
    found = fj.trace.liquidus(water_with("CaCl2"), ATM)
    assert not found.invariant_points
    assert only(found, "ice").ends == (End.EDGE, End.T_LIMIT)
    with pytest.warns(fj.FeosWarning, match="ends early"):
        assert not fj.trace.liquidus(water_with("CaCl2"), ATM, T=(210, 270)).complete
    ax = fj.plot.liquidus(water_with("NaCl", "CaCl2"), ATM, up_to=0.4, ax=Figure().subplots())
    assert {"ice + hydrohalite", "halite + antarcticite"} <= set(fj.plot.curves(ax)["kind"])
    assert np.nanmin([y for line in ax.lines if line.get_gid() for y in line.get_ydata()]) >= 0


@slow
def test_carbon_dioxide_hydrate_has_two_quadruple_points():
    found = fj.trace.melting_curve(water_with("CO2"), "clathrate", [0.8, 0.2])
    assert found.complete
    assert len(found.segments) == 3
    # Bakker, Dubessy and Cathelineau 1996, Table 2, second-hand.
    expected = {
        "clathrate + ice + liquid + vapor": (271.65, 1.036e6),
        "clathrate + liquid + liquid + vapor": (282.98, 4.49e6),
    }
    assert list(found.invariant_points) == list(expected)
    for points, (T, p) in zip(found.invariant_points.values(), expected.values(), strict=True):
        assert pytest.approx([T], abs=0.4) == points.T
        assert points.p == pytest.approx([p], rel=0.04)


@slow
def test_salt_lowers_the_upper_quadruple_point():
    eos = water_with("CO2", "NaCl")
    z = fj.from_mass_fractions(eos, [90.02, 50, 9.98])
    found = fj.trace.melting_curve(eos, "clathrate", z, p=(3e6, 5e6), solids=None)
    point = found.invariant_points["clathrate + liquid + liquid + vapor"]
    assert pytest.approx([277.9], abs=0.6) == point.T  # Chen 1972, second-hand
    assert point.p == pytest.approx([3.9424e6], rel=0.02)


@slow
def test_methane_hydrate_has_one_quadruple_point(tmp_path):
    table = tmp_path / "methane.csv"
    assert invoke("diagram", "melting", "--x", "H2O=0.8,CH4=0.2", "-o", table).exit_code == 0
    rows = [row for row in table.read_text().splitlines() if "invariant_point" in row]
    assert len(rows) == 2  # one for each fluid
    assert all("clathrate + ice + liquid + vapor" in row for row in rows)


def test_dry_ice_meets_its_triple_point():
    found = fj.trace.melting_curve(fj.model("multifluid", ["CO2"]), "dry-ice")
    point = found.invariant_points["dry-ice + liquid + vapor"]
    assert pytest.approx([PropsSI("Ttriple", "CO2")], abs=0.001) == point.T
    assert point.p == pytest.approx([PropsSI("ptriple", "CO2")], rel=1e-4)


@slow
def test_boiling_saturated_brine_is_driesners(tmp_path):
    (curve,) = fj.trace.three_phase_curve(water_with("NaCl"), T=(298.15, 623.15)).segments
    assert curve.kind == "halite + liquid + vapor"
    # Driesner's pressure is not meant for room temperature, where the humidity is 75.3%.
    assert curve.p[0] == pytest.approx(0.753 * PropsSI("P", "T", 298.15, "Q", 0, "water"), rel=0.01)
    hot = curve[curve.T > 373.15]
    assert hot.p == pytest.approx(driesner.three_phase_pressure(hot.T), rel=0.05)
    assert curve.x[:, 0, 1] == pytest.approx(driesner.liquidus(curve.T, curve.p), rel=0.03)
    assert invoke("diagram", "three-phase", "-o", tmp_path / "curve.svg").exit_code == 0
