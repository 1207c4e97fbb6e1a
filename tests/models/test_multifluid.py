"""The reference equations against IAPWS's check values, CoolProp and teqp."""

import CoolProp
import jax
import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose

import feos_jax as fj
from benchmarks.sweeps import judge
from feos_jax.compiler.batching import pointwise

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.status.FeosWarning")]

NAMES = {
    "H2O": "Water",
    "CO2": "CarbonDioxide",
    "CH4": "Methane",
    "N2": "Nitrogen",
    "H2S": "HydrogenSulfide",
}
WATER = fj.model("multifluid", ["H2O"])
PROPERTIES = ("cv", "speed_of_sound", "s", "u", "h")

# Second-hand: checked against the copies in the tests of several public implementations.
# IAPWS-95, Table 7: T in K, kg/m³; then MPa, and cv, w and s in kJ/(kg K) and m/s.
CHECK_VALUES = """
300 996.556   0.0992418352 4.13018112 1501.51914 0.393062643
300 1005.308  20.0022515   4.06798347 1534.92501 0.387405401
300 1188.202  700.004704   3.46135580 2443.57992 0.132609616
500 0.435     0.0999679423 1.50817541 548.314253 7.94488271
500 4.532     0.999938125  1.66991025 535.739001 6.82502725
500 838.025   10.0003858   3.22106219 1271.28441 2.56690919
500 1084.564  700.000405   3.07437693 2412.00877 2.03237509
647 358       22.0384756   6.18315728 252.145078 4.32092307
900 0.241     0.100062559  1.75890657 724.027147 9.16653194
900 52.615    20.0000690   1.93510526 698.445674 6.59070225
900 870.769   700.000006   2.66422350 2019.33608 4.17223802
"""


def test_iapws_check_values_to_their_printed_digits():
    table, M = np.array(CHECK_VALUES.split(), float).reshape(-1, 6), WATER.molar_mass[0]
    state = fj.state(WATER, T=table[:, 0], v=M / table[:, 1])
    cv, w, s, *_ = state.properties(*PROPERTIES).values()
    found = np.column_stack([np.asarray(a) for a in (state.p, cv, w, s)])
    found /= [1e6, 1e3 * M, 1, 1e3 * M]
    assert [float(f"{value:.9g}") for value in found.ravel()] == table[:, 2:].ravel().tolist()


def test_liquid_water_at_the_triple_point_is_the_reference_state():
    v = fj.state(WATER, T=273.16, p=611.654771, phase="liquid").v
    values = fj.state(WATER, T=273.16, v=v).properties(*PROPERTIES)
    assert_allclose([values["u"] / 273.16, values["s"]], 0, atol=1e-9)


def test_water_has_coolprops_root_and_properties():
    random, peer = np.random.default_rng(0), CoolProp.AbstractState("HEOS", "Water")
    T, p = random.uniform(274, 1273, 400), 10 ** random.uniform(2, 8.7, 400)

    def expected(T, p):
        peer.update(CoolProp.PT_INPUTS, p, T)
        energies = peer.smolar(), peer.umolar(), peer.hmolar()
        return 1 / peer.rhomolar(), peer.cvmolar(), peer.speed_sound(), *energies

    state = fj.state(WATER, T=T, p=p)
    found = np.column_stack([state.v, *state.properties(*PROPERTIES).values()])
    assert_allclose(found, list(map(expected, T, p)), rtol=1e-8)


@pytest.mark.parametrize("name", NAMES)
def test_pure_fluids_agree_with_coolprop(name):
    eos, peer = fj.model("multifluid", [name]), CoolProp.AbstractState("HEOS", NAMES[name])
    peer.specify_phase(CoolProp.iphase_gas)
    random = np.random.default_rng(1)
    T = peer.T_critical() * (1 + 10 ** random.uniform(-4, 0.3, 100))
    rho = peer.rhomolar_critical() * random.uniform(0.01, 3, 100)

    def expected(T, rho):
        peer.update(CoolProp.DmolarT_INPUTS, rho, T)
        return peer.p(), peer.hmolar(), peer.smolar()

    state = fj.state(eos, T=T, v=1 / rho)
    found = np.column_stack([state.p, *state.properties("h", "s").values()])
    assert_allclose(found, list(map(expected, T, rho)), rtol=1e-8)


@pytest.mark.parametrize("names", [["CO2", "CH4", "N2"], ["N2", "H2S", "H2O", "CH4", "CO2"]])
def test_mixtures_agree_with_teqp(names):
    eos = fj.model("multifluid-2013", names, **{"rhoc[N2]": 313.3 / 0.02801348})  # as in teqp
    peer = teqp.build_multifluid_model([NAMES[name] for name in names], teqp.get_datapath())
    random = np.random.default_rng(2)
    T, rho = random.uniform(650, 1100, 60), random.uniform(10, 25_000, 60)
    x = random.dirichlet(np.ones(len(names)), 60)
    x[:20, 0], x[20:30] = 0, np.eye(len(names))[random.integers(len(names), size=10)]
    x /= x.sum(-1, keepdims=True)
    Z = 1 + np.array(list(map(peer.get_Ar01, T, rho, x)))
    R = np.array(list(map(peer.get_R, x)))
    p = np.asarray(fj.state(eos, T=T, v=1 / rho, x=x).p)
    assert_allclose(p / (rho * eos.gas_constant * T), Z, rtol=1e-10)
    assert_allclose(p, Z * rho * R * T, rtol=1.1e-5 if "H2O" in names else 1e-10)


def test_a_root_on_a_false_loop_is_no_phase():
    eos = fj.model("multifluid", ["CO2", "CH4", "N2"])
    T, p, z = 207.639, 4271221.0, judge.normalized(np.array([[0.43107, 0.267533, 0.301397]]))
    isotherm = np.asarray(fj.state(eos, T=T, v=1 / np.linspace(100, 30_000, 600), x=z).p)
    (root,) = np.flatnonzero(np.diff(isotherm > p))
    falls = np.diff(isotherm) < 0
    assert falls[:root].any()
    assert falls[root:].any()
    assert fj.state(eos, T=T, p=p, x=z).status == fj.Status.NO_ROOT

    eq = fj.flash(eos, T=T, p=p, z=z)
    assert eq.n_phases == 2
    assert eq.p == p
    assert not [check for check, failed in judge.faults(eos, eq, z).items() if failed.any()]


@pytest.mark.parametrize(
    ("T", "p", "z"),
    [
        (356.2029, 16546642.0, {"H2O": 0.45431, "CO2": 0.54569}),
        (222.6546, 6442177.0, {"CO2": 0.563403, "CH4": 0.110499, "N2": 0.326098}),
    ],
)
def test_a_flash_is_not_caught_on_a_false_loop(T, p, z):
    eos, z = fj.model("multifluid", list(z)), np.array([list(z.values())])
    eq = fj.flash(eos, T=T, p=p, z=z)
    assert eq.n_phases == 2
    assert not [check for check, failed in judge.faults(eos, eq, z).items() if failed.any()]


def test_the_exact_critical_point_is_finite_to_third_order():
    critical = np.array([WATER.params["Tc"][0], 1 / WATER.params["rhoc"][0]])
    assert_allclose(fj.state(WATER, T=critical[0], v=critical[1]).p, 22.064e6, rtol=1e-9)

    def energy(e, point):
        return WATER.helmholtz(*(point * (1 + e)), np.ones(1))

    def third(scale, point):
        return jax.jacfwd(jax.jacfwd(jax.jacfwd(energy)))(0.0, scale * point)

    assert np.isfinite(pointwise(third, (), 1.0, critical))


def test_a_fractional_l_is_refused(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("""
        format = 1
        extends = "multifluid"
        sources.test = "made up for this test"
        parameters.fluid_l = { unit = "1", source = "test", values.H2S = [1.5] }
    """)
    with pytest.raises(ValueError, match=r"mine\.toml: fluid_l must hold whole numbers"):
        fj.model(path)
