"""duan1995 and duan2006 against their papers, and at the edges of their formulas."""

import itertools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj
from benchmarks.sweeps import judge
from feos_jax.constants import AVOGADRO, BOLTZMANN, GAS_CONSTANT
from feos_jax.models.catalog.registry import load
from feos_jax.properties.composition import from_mass_fractions
from feos_jax.properties.helmholtz import pressure

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.status.FeosWarning")]

SODIUM, CALCIUM = fj.model("duan1995"), fj.model("duan2006")  # H2O first; NaCl and MgCl2 last
BRINE = np.array([0.85, 0.1, 0.05])


@jax.jit
def energy_and_slope(eos, T, x):
    return jax.value_and_grad(eos.helmholtz)(T, 3e-5, x)


def energy(eos, T, x):
    return float(energy_and_slope(eos.unlabelled(), float(T), np.asarray(x, float))[0])


def from_file(folder, text, components=None):
    path = folder / "brine.toml"
    path.write_text(f'format = 1\nextends = "duan1995"\nsources.own = "made up"\n{text}')
    return fj.model(path, components)


def test_volumes_of_tables_6_to_8():
    """Tables 6 and 8 list the bulk volumes of two phases."""
    rows = np.genfromtxt(
        Path(__file__).parent / "reference/duan1995_volumes.csv", delimiter=",", names=True
    )
    z = np.stack([rows[f"x_{name}"] for name in SODIUM.components], -1)
    T, p, v = rows["T_K"], 1e5 * rows["p_bar"], 1e-6 * rows["v_paper_cm3_per_mol"]
    result, one_phase = fj.flash(SODIUM, T=T, p=p, z=z), fj.state(SODIUM, T=T, p=p, x=z)
    bulk, seventh = np.asarray(result.v), rows["table"] == 7
    outlier = (T == 673.15) & (p == 5e7)
    assert len(rows) == 26
    assert_allclose(bulk[~outlier], v[~outlier], rtol=0.015)
    assert_allclose(abs(bulk[outlier] / v[outlier] - 1), 0.034, atol=5e-4)  # a known miss

    # Table 7 lists one phase, but the model splits its last two rows, which moves v by 0.1%.
    assert_allclose(np.asarray(one_phase.v)[seventh], v[seventh], rtol=5e-4)
    assert_array_equal(np.asarray(result.n_phases)[seventh], [1, 1, 2, 2])
    assert_allclose(bulk[seventh][:2], v[seventh][:2], rtol=0.001)


def test_fugacity_coefficients_of_section_5():
    s = fj.state(SODIUM, T=723.15, p=2e8, x=[[6, 4, 0], [6, 4, 1]])
    assert_allclose(np.exp(s.ln_phi)[:, :2], [[0.316, 2.404], [0.222, 4.607]], rtol=0.03)


def test_a_weak_brine_is_not_overlooked_beside_a_strong_one():
    eos, T, p = (
        fj.model("duan1995"),
        np.array([573.3646, 573.2752, 578.8332]),
        np.array([11530621.0, 14089410.0, 43446560.0]),
    )
    z = judge.normalized(
        np.array([[536.84, 312.76, 150.39], [485.33, 393.92, 120.75], [331.64, 587.68, 80.678]])
    )
    eq = fj.flash(eos, T=T, p=p, z=z)
    assert np.all(eq.ok)
    assert not [check for check, failed in judge.faults(eos, eq, z).items() if failed.any()]


@pytest.mark.parametrize(
    ("name", "T", "p", "z"),
    [
        ("duan1995", 596.8475, 58320799.0, [0.9196175, 0.0496113, 0.0307712]),
        ("duan1995", 604.5986, 54929152.0, [0.8067715, 0.1667304, 0.0264981]),
        ("duan1995", 612.1201, 250009339.0, [0.5566221, 0.4373848, 0.0059931]),
        ("duan2006", 788.9292, 65313021.0, [0.9944507, 0.0, 0.0055493]),
    ],
)
def test_a_brine_of_middling_strength_is_not_overlooked(name, T, p, z):
    eos, z = fj.model(name), judge.normalized(np.array([z]))
    eq = fj.flash(eos, T=T, p=p, z=z)
    assert np.all(eq.ok)
    assert not [check for check, failed in judge.faults(eos, eq, z).items() if failed.any()]


def test_boiling_pressures_of_table_5():
    x = [[0.9, 0.1, 0.0], [0.9, 0.0, 0.1], [0.9, 0.05, 0.05]]
    assert_allclose(fj.bubble_point(CALCIUM, T=623.0, x=x).p, [125.1e5, 108e5, 145.9e5], rtol=0.01)


def test_the_sums_of_the_1995_paper_written_out():
    """Eqs. 11-35, over every ordering of the components, for water and CO2."""
    T, v, x = 700.0, 30.0, np.array([0.7, 0.3])
    b, w, c = np.array([28.4959, 49.52]), 647.067 / T, 304.2 / T
    series = np.array([1, w, w**2, w**4])
    a = 1e6 * series @ [1.718248, 1.828379, 1.546648, 0.107189]
    pure = {
        2: [a, 1e6 * (3.86491553 - 2.36222839 * c + 3.51977858 * c**2 - 1.01456034 * c**4)],
        3: [a * series @ [2.953548, -8.874823, 3.179334, -0.168698], -4185084.6 + 518786.559 * c],
        4: [a * series @ [2.139339, 9.442203, -3.144017, 0.149539], 14954846.2 + 1402327.39 * c],
        5: [-9 * a, -30473228.4],
    }
    unlike = {
        2: 0.88868 - 1.7347e-4 * T + 4.038e-7 * T**2,
        3: 1.41683554 - 7.02857143e-4 * T,
        4: 1.0,
        5: 1.28262 - 7.32919762e-4 * T + 3.51190476e-7 * T**2,
    }
    virial = 0.0
    for k in pure:
        for members in map(list, itertools.product((0, 1), repeat=k)):
            mean = np.sign(pure[k][0]) * np.abs(pure[k])[members].prod() ** (1 / k)
            mean *= unlike[k] if len(set(members)) > 1 else 1
            size = np.cbrt(b)[members].mean() ** 3
            virial -= x[members].prod() * mean * (size / 4 / v) ** (k - 2) / v

    eta = x @ ((np.cbrt(b) + np.cbrt(b)[:, None]) / 2) ** 3 @ x / (4 * v)
    I2 = 1 + 1.6054 * eta - 4.4521 * eta**2 + 10.0368 * eta**3
    I3 = I2 * (1 + 0.35147 * eta - 1.83943 * eta**2 + 5.95676 * eta**3)
    mu2 = 1.85e-18**2 / (3 * b[0] / (2 * np.pi * AVOGADRO) * 1e7 * BOLTZMANN * T)
    A2 = -4 / 3 * x[0] ** 2 * b[0] / (4 * v) * mu2**2 * I2
    A3 = 10 / 9 * x[0] ** 3 * (b[0] / (4 * v)) ** 2 * mu2**3 * I3

    D, E, F = (x @ np.cbrt(b) ** k for k in (1, 2, 3))
    eta, ratio = F / (4 * v), E**3 / F**2
    spheres = (3 * D * E / F * eta - ratio) / (1 - eta) + ratio / (1 - eta) ** 2
    spheres += (ratio - 1) * np.log(1 - eta)

    expected = spheres + A2 / (1 - A3 / A2) + virial / (10 * GAS_CONSTANT * T)
    # The integrals' coefficients in the 2006 paper, which both models use, have five decimals.
    assert_allclose(energy(SODIUM, T, [*x, 0]), expected, atol=5e-6)


@pytest.mark.parametrize("eos", [SODIUM, CALCIUM], ids=lambda eos: eos.name)
def test_isotherms_rise_steadily_to_the_maximum_density(eos):
    """It lies far above any real fluid, with no loop or bend near it to trap a solver."""
    x = np.array([(i, j, 8 - i - j) for i in range(9) for j in range(9 - i)]) / 8
    T, filling = np.linspace(*eos.info.T_range, 8), np.linspace(0.75, 1, 11)

    def at(T, x, filling):
        return pressure(eos, T, 1 / (filling * eos.max_density(T, x)), x)

    everywhere = jax.jit(jnp.vectorize(at, signature="(),(n),()->()"))
    p = np.asarray(everywhere(T[:, None, None], x[:, None], filling))
    assert np.all(np.diff(p) > 0)
    assert np.all(np.diff(p, 2) > 0)
    assert p[..., -1].min() > 1e10


def test_only_water_with_salt_is_undefined_below_300_celsius():
    x = [BRINE, [0.9, 0.1, 0], [0, 0.99, 0.01], [0, 0, 1], [0, 0, 1]]
    s = fj.state(SODIUM, T=[573.0, 500.0, 560.0, 560.0, 540.0], p=1e8, x=x)
    ok, undefined = fj.Status.OK, fj.Status.UNDEFINED
    assert_array_equal(s.status, [undefined, ok, ok, ok, undefined])
    assert not np.any(s.in_range)
    assert np.isfinite(np.asarray(s.ln_phi)[1:4]).all()
    assert fj.model("duan1995", ["H2O", "CO2"]).is_defined(500.0, np.array([0.9, 0.1]))


def test_300_celsius_works_however_it_is_rounded():
    T = np.array([573.15, 300 + 273.15, (572 + 459.67) * 5 / 9, np.nextafter(573.15, 0)])
    s = fj.state(SODIUM, T=T, p=1e8, x=BRINE)
    assert np.all(s.ok)
    assert np.all(s.in_range[:2])
    assert_allclose(s.ln_phi, np.broadcast_to(s.ln_phi[0], (4, 3)), rtol=1e-9)
    slopes = [energy_and_slope(SODIUM.unlabelled(), float(t), BRINE)[1] for t in T]
    assert np.isfinite(slopes).all()
    assert_allclose(slopes, slopes[0], rtol=1e-8)


def test_tau_is_rounded_only_within_a_hundredth_of_a_kelvin():
    terms = load("duan1995").functions.terms(SODIUM.components)
    T = 573.15 + np.array([0, 0.01, 0.05, 100, *np.linspace(0, 0.01, 50)])
    tau = jax.jit(jax.vmap(lambda T: terms.evaluate(SODIUM.params, T)["epsilon"][0, 0, 0, 0, 2]))(T)
    u = (T - 573.15) / 100
    printed = 0.10119 + 6.4313 * np.exp(-0.9961 * u**0.79026)
    printed *= np.polyval([-136.43, 141.3, -27.15, 6.1005, 1], u / 10)
    assert_allclose(tau[:4], printed[:4], rtol=1e-11)
    assert_allclose(tau[4:], printed[4:], rtol=3e-5)


@pytest.mark.parametrize(
    ("eos", "T", "x", "name"),
    [
        (SODIUM, 773.0, [0.8, 0.2, 0], "gamma_H2O_CO2"),
        (CALCIUM, 592.0, [0.9, 0, 0.1], "gamma112_H2O_MgCl2"),
    ],
)
def test_the_upper_branch_starts_at_the_switch(eos, T, x, name):
    lower = eos.with_params(**{f"{name}_above": eos.params[name]})
    upper = eos.with_params(**{name: eos.params[f"{name}_above"]})
    assert energy(eos, T - 1e-9, x) == energy(lower, T - 1e-9, x) != energy(upper, T - 1e-9, x)
    assert energy(eos, T, x) == energy(upper, T, x) != energy(lower, T, x)


def test_salinity_limits():
    mass = [[0.5, 0, 0.5], [0.49, 0, 0.51], [0.1, 0.8, 0.1], [0, 1, 0], [0, 0.99, 0.01]]
    x = from_mass_fractions(SODIUM.components, mass)
    assert [bool(SODIUM.in_range(700.0, 1e8, row)) for row in x] == [1, 0, 1, 1, 0]
    x = np.array([[0.9, 0.1, 0], [0.85, 0.15, 0], [0.75, 0, 0.25], [0.9, 0.05, 0.05], [1, 0, 0]])
    assert [bool(CALCIUM.in_range(700.0, 1e8, row)) for row in x] == [1, 0, 1, 0, 1]


def test_a_trace_of_water_in_carbon_dioxide_has_smooth_derivatives():
    """The dipoles' Padé approximant is 0/0 without water."""

    def along(water):
        return SODIUM.helmholtz(700.0, 5e-5, np.eye(3)[1] + water * np.eye(3)[0])

    third = jax.jit(jax.jacfwd(jax.jacfwd(jax.jacfwd(along))))
    assert_allclose(
        [third(water) for water in (0.0, 1e-200, 1e-25, 1e-19, 1e-15)], third(1e-9), 1e-6
    )


def test_single_coefficients_have_names():
    T, step = 700.0, 1e-6
    constant, linear, _ = SODIUM.params["alpha_H2O_CO2"]
    by_slope = SODIUM.with_params(**{"alpha_H2O_CO2[1]": linear + step})
    by_constant = SODIUM.with_params(**{"alpha_H2O_CO2[0]": constant + step * T})
    assert_allclose(energy(by_slope, T, BRINE), energy(by_constant, T, BRINE), rtol=1e-12)
    assert abs(energy(by_slope, T, BRINE) - energy(SODIUM, T, BRINE)) > 1e-5


def test_another_salt_is_a_file(tmp_path):
    """CaCl2 joins duan1995 with no code, and gives what duan2006 does."""
    shipped = (Path(__file__).parents[2] / "params/duan2006.toml").read_text(encoding="utf-8")
    tables = ["[functions." + table for table in shipped.split("[functions.")[1:]]
    calcium = [table for table in tables if "MgCl2]" not in table]
    sources = "".join(f'sources.table{k} = "2006"\n' for k in ("3", "4", "4_corrected"))
    text = f'components = ["H2O", "CO2", "NaCl", "CaCl2"]\n{sources}{"".join(calcium)}'
    eos = from_file(tmp_path, text, ["CaCl2", "CO2", "H2O"])
    assert_allclose(energy(eos, 700, [0.1, 0, 0.9]), energy(CALCIUM, 700, [0.9, 0.1, 0]), 1e-12)
    assert_allclose(energy(eos, 700, [0, 1, 0]), energy(SODIUM, 700, [0, 1, 0]), 1e-12)
    assert np.isfinite(energy(eos, 700, [0.1, 0.2, 0.7]))


def test_a_file_can_replace_the_numbers_of_a_function(tmp_path):
    eos = from_file(tmp_path, 'parameters.b_CO2 = { unit = "cm3/mol", source = "own", value = 50 }')
    assert energy(eos, 700, BRINE) == energy(SODIUM.with_params(b_CO2=50), 700, BRINE)
    assert energy(eos, 700, BRINE) != energy(SODIUM, 700, BRINE)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ('value = "1 + T"', "f.value must be a finite number or a list"),
        ("value = [1, nan]", "f.value must be a finite number or a list"),
        ("", "f.value must be .* but is missing"),
        ("value = 1\nbump = []", "Did you mean 'bumps'"),
        ("value = [1, 2]\npowers = [0]", "one for each in value"),
        ("value = 1\nT_scale = 0", "T_scale must be positive"),
        ("value = [1, 2]\nT_switch = 700\nabove = [1]", "as many numbers as value"),
        ("value = 1\nabove = 2", "T_switch must be"),
        ("value = 1\nbumps = [{ height = 1 }]", "height, rate, centre and a positive power"),
        ('value = 1\ntimes = ["f"]', "leads back to f"),
        ('value = 1\ntimes = ["tua"]', "Did you mean 'tau'"),
        ('value = 1\ngives = ["gama[H2O,CO2]"]', "Did you mean 'gamma'"),
        ('value = 1\ngives = ["alpha[H2O,KCl]"]', "'KCl' is not in components"),
        ('value = 1\ngives = ["alpha[H2O]"]', "only for unlike components"),
        ('value = 1\ngives = ["delta[H2O,H2O,CO2]"]', "must name 4 component"),
        ('value = 1\ngives = ["gamma[H2O,CO2]", "gamma[CO2,CO2,H2O]"]', "given twice"),
        ('value = 1\ngives = ["b[CO2]"]', "the unit must be 'cm3/mol', not '1'"),
    ],
)
def test_a_malformed_function_names_its_fault(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        from_file(tmp_path, f'[functions.f]\nunit = "1"\nsource = "own"\n{fields}')


def test_a_component_without_terms_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"no function gives b\[KCl\]"):
        from_file(tmp_path, 'components = ["H2O", "KCl"]')
