"""What every model must obey. A new model joins with one entry in CASES."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from feos_jax.compiler.batching import pointwise
from feos_jax.compiler.cpu.module import write_module

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.status.FeosWarning")


@dataclass
class Case:
    """A mixture, and a box of one-phase states around it."""

    name: str
    mixture: dict[str, float]
    T: tuple[float, float]
    p: tuple[float, float]
    absent: list[set[str]]  # components that may be missing together; the last set is also dropped
    overrides: dict = field(default_factory=dict)
    ideal_p: float = 1.0  # Pa, low enough for the gas to be ideal
    is_large: bool = True  # and so slow to compile

    def model(self, components=None):
        return fj.model(self.name, components or list(self.mixture), **self.overrides)

    def states(self, count=12):
        rng = np.random.default_rng(1)
        x = np.array(list(self.mixture.values())) * rng.uniform(0.7, 1.3, (count, self.size))
        T, p = rng.uniform(*self.T, count), np.exp(rng.uniform(*np.log(self.p), count))
        return T, p, x / x.sum(-1, keepdims=True)

    def states_with_zeros(self):
        T, p, x = self.states(len(self.absent))
        x *= [[name not in absent for name in self.mixture] for absent in self.absent]
        return T, p, x / x.sum(-1, keepdims=True)

    @property
    def size(self):
        return len(self.mixture)


def cubic(name):
    return Case(
        name,
        {"H2O": 0.3, "CO2": 0.5, "CH4": 0.2},
        T=(660.0, 1200.0),
        p=(1e6, 5e8),
        absent=[{"H2O"}, {"H2O", "CO2"}, {"CO2", "CH4"}, {"CH4"}],
        overrides={"kij[H2O,CO2]": 0.12},
        is_large=False,
    )


CASES = [
    cubic("vdw"),
    cubic("pr"),
    cubic("srk"),
    Case(
        "geofluid",
        {"H2O": 0.93, "CO2": 0.02, "NaCl": 0.05},
        T=(400.0, 800.0),
        p=(1.5e8, 4e8),
        absent=[{"NaCl"}, {"H2O", "NaCl"}, {"CO2", "NaCl"}, {"CO2"}],
        ideal_p=0.01,  # water clusters round a salt, whose virial coefficient is therefore large
    ),
    Case(
        "bowers-helgeson",
        {"H2O": 0.6, "CO2": 0.2, "CH4": 0.1, "N2": 0.07, "NaCl": 0.03},
        T=(700.0, 1200.0),
        p=(5e7, 9e8),
        absent=[
            {"NaCl"},
            {"CO2", "CH4", "N2"},
            {"CO2", "CH4", "N2", "NaCl"},
            {"H2O", "CO2", "CH4", "NaCl"},
            {"H2O", "NaCl"},
        ],
        is_large=False,
    ),
    Case(
        "duan1995",
        {"H2O": 0.85, "CO2": 0.1, "NaCl": 0.05},
        T=(780.0, 1200.0),
        p=(3e8, 6e8),
        absent=[{"NaCl"}, {"H2O", "NaCl"}, {"CO2", "NaCl"}, {"H2O", "CO2"}, {"CO2"}],
    ),
    Case(
        "duan2006",
        {"H2O": 0.92, "CaCl2": 0.05, "MgCl2": 0.03},
        T=(600.0, 750.0),
        p=(8e7, 1.5e8),
        absent=[{"CaCl2", "MgCl2"}, {"H2O", "MgCl2"}, {"H2O"}, {"CaCl2"}],
    ),
    Case(
        "electrolyte-pr",
        {"H2O": 0.94, "CO2": 0.01, "NaCl": 0.05},
        T=(320.0, 430.0),
        p=(1.5e7, 4e7),
        absent=[{"CO2"}, {"H2O", "NaCl"}, {"CO2", "NaCl"}, {"NaCl"}],
    ),
    Case(
        "multifluid",
        {"CO2": 0.5, "CH4": 0.3, "N2": 0.2},
        T=(350.0, 620.0),
        p=(1e6, 5e8),
        absent=[{"CO2"}, {"CO2", "CH4"}, {"CH4", "N2"}, {"N2"}],
    ),
]

SCALARS = ["p", "v", "Z", "u", "h", "s", "a", "g", "cv", "cp", "speed_of_sound", "density"]
SCALARS += ["expansivity", "compressibility", "second_virial"]
VECTORS = ["ln_phi", "mu", "partial_molar_volume", "partial_molar_enthalpy"]


def marked(case):
    return pytest.param(case, id=case.name, marks=[pytest.mark.slow] * case.is_large)


@pytest.fixture(params=list(map(marked, CASES)), scope="module")
def case(request):
    return request.param


def evaluate(eos, **conditions):
    state = fj.state(eos, **conditions)
    assert np.all(state.ok)
    values = state.properties(*SCALARS, *VECTORS)
    return SimpleNamespace(**{name: np.asarray(value) for name, value in values.items()})


def slope(function, step):
    """The derivative at 0 by a central difference of fourth order."""
    near, far = function(step) - function(-step), function(2 * step) - function(-2 * step)
    return (8 * near - far) / (12 * step)


def test_every_model_has_a_case():
    assert {case.name for case in CASES} >= set(fj.available_models())


def test_euler_relations(case):
    eos, (T, p, x) = case.model(), case.states()
    s = evaluate(eos, T=T, p=p, x=x)
    assert_allclose((x * s.mu).sum(-1), s.g, rtol=1e-10, atol=1e-6)
    assert_allclose((x * s.partial_molar_volume).sum(-1), s.v, rtol=1e-10)
    assert_allclose((x * s.partial_molar_enthalpy).sum(-1), s.h, rtol=1e-10, atol=1e-6)
    assert_allclose(s.u + p * s.v - T * s.s, s.g, rtol=1e-10, atol=1e-6)


def test_gibbs_duhem(case):
    """Σ x dμ = v dp - s dT, along a path on which T, p and x all change."""
    eos, (T, p, x) = case.model(), case.states()
    dx = x * np.random.default_rng(2).normal(size=x.shape)
    s = evaluate(eos, T=T, p=p, x=x)
    d_mu = slope(lambda e: evaluate(eos, T=T * (1 + e), p=p * (1 + e), x=x + e * dx).mu, 1e-4)
    assert_allclose((x * d_mu).sum(-1), s.v * p - s.s * T, rtol=1e-7, atol=1e-4)


def test_ideal_gas_limit(case):
    eos, (T, _, x), p = case.model(), case.states(), case.ideal_p
    x = x * np.asarray(eos.is_volatile)
    x /= x.sum(-1, keepdims=True)
    s, R = evaluate(eos, T=T, p=np.full_like(T, p), x=x), eos.gas_constant
    assert_allclose(s.v, R * T / p, rtol=1e-6)
    assert_allclose(s.ln_phi[x > 0], 0, atol=1e-6)
    assert_allclose(s.cp - s.cv, R, rtol=1e-6)
    # What is left is about 1e-8, and must be the second virial term and not round-off.
    assert_allclose((x * s.ln_phi).sum(-1), s.second_virial * p / (R * T), rtol=1e-5, atol=1e-15)


def test_derivatives_in_temperature_and_pressure(case):
    eos, (T, p, x) = case.model(), case.states()
    s = evaluate(eos, T=T, p=p, x=x)

    def by_T(name):
        return slope(lambda e: getattr(evaluate(eos, T=T + e, p=p, x=x), name), 0.05)

    def by_p(name):
        return slope(lambda e: getattr(evaluate(eos, T=T, p=p * (1 + e), x=x), name), 1e-3) / p

    assert_allclose(-by_T("g"), s.s, rtol=1e-7, atol=1e-7)
    assert_allclose(by_p("g"), s.v, rtol=1e-7)
    assert_allclose(by_T("h"), s.cp, rtol=1e-7)
    assert_allclose(by_T("v") / s.v, s.expansivity, rtol=1e-7)
    assert_allclose(-by_p("v") / s.v, s.compressibility, rtol=1e-7)
    cv = by_T("h") + T * by_T("v") ** 2 / by_p("v")
    assert_allclose(cv, s.cv, rtol=1e-6)
    assert_allclose(s.cp / cv / by_p("density"), s.speed_of_sound**2, rtol=1e-6)


def test_derivatives_in_amounts(case):
    eos, (T, p, x) = case.model(), case.states()
    s = evaluate(eos, T=T, p=p, x=x)
    pairs = {"g": "mu", "v": "partial_molar_volume", "h": "partial_molar_enthalpy"}
    for i, added in enumerate(np.eye(case.size)):

        def totals(e, added=added):
            changed = evaluate(eos, T=T, p=p, x=x + e * added)
            return (1 + e) * np.array([getattr(changed, name) for name in pairs])

        for found, name in zip(slope(totals, 2e-5), pairs.values(), strict=True):
            expected = getattr(s, name)
            assert_allclose(found, expected[:, i], rtol=1e-6, atol=1e-7 * np.abs(expected).max())


def test_reordered_components(case):
    T, p, x = case.states()
    order = np.roll(np.arange(case.size), 1)
    reordered = case.model([list(case.mixture)[i] for i in order])
    s, other = evaluate(case.model(), T=T, p=p, x=x), evaluate(reordered, T=T, p=p, x=x[:, order])
    for name in SCALARS + VECTORS:
        expected = getattr(s, name)[:, order] if name in VECTORS else getattr(s, name)
        assert_allclose(getattr(other, name), expected, rtol=1e-9, err_msg=name)


def test_zero_fractions_are_the_limit_of_small_ones(case):
    eos, (T, p, x) = case.model(), case.states_with_zeros()
    s = evaluate(eos, T=T, p=p, x=x)
    trace = evaluate(eos, T=T, p=p, x=np.where(x == 0, 1e-14, x))
    for name in SCALARS:
        assert_allclose(getattr(s, name), getattr(trace, name), rtol=1e-8, err_msg=name)
    assert_allclose(s.ln_phi[x > 0], trace.ln_phi[x > 0], rtol=1e-8, atol=1e-10)
    for name in ("ln_phi", "partial_molar_volume", "partial_molar_enthalpy"):
        assert np.isfinite(getattr(s, name)).all(), name


def test_a_zero_fraction_is_the_same_as_a_missing_component(case):
    T, _, x = (values[-1] for values in case.states_with_zeros())
    subset = case.model([name for name in case.mixture if name not in case.absent[-1]])
    energy = jax.jit(lambda eos, n: eos.helmholtz(T, 1e-4, n))
    assert_allclose(energy(subset, x[x > 0]), energy(case.model(), x), rtol=1e-12)


def test_gradients_are_finite_at_zero_fractions(case):
    """Reverse mode through the density solver, to the inputs and to every parameter."""
    eos, (T, p, x) = case.model(), case.states_with_zeros()

    def total(eos, T, p, x):
        return jnp.sum(fj.state(eos, T=T, p=p, x=x).ln_phi)

    gradients = jax.jit(jax.grad(total, (0, 1, 2, 3)))(eos, T, p, x)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradients))
    by_T = slope(lambda e: evaluate(eos, T=T + e, p=p, x=x).ln_phi.sum(-1), 0.05)
    assert_allclose(gradients[1], by_T, rtol=1e-6, atol=1e-10)


def test_third_derivatives_are_finite_at_zero_fractions(case):
    """Critical points need them."""
    eos, (T, _, x) = case.model(), case.states_with_zeros()

    def along_a_line(e, T, n):
        return eos.helmholtz(T + e, 1e-4, n + e)

    def third(_, T, x):
        return jax.jacfwd(jax.jacfwd(jax.jacfwd(along_a_line)))(0.0, T, x)

    assert np.isfinite(pointwise(third, T.shape, (), T, x)).all()


def test_derivatives_take_the_fast_route(case):
    eos, (T, _, x) = case.model(), case.states(1)

    def energy(variables):
        return eos.helmholtz(variables[0], variables[1], variables[2:])

    # The Hessian's program holds those of the value and the gradient.
    program = jax.make_jaxpr(jax.hessian(energy))(np.array([T[0], 1e-4, *x[0]]))
    assert "@run" in write_module(program, [False])[0]  # or it raises, with the reason


def test_leaves_are_float64(case):
    assert {leaf.dtype for leaf in jax.tree.leaves(case.model())} == {np.dtype(np.float64)}


def test_equations_are_shared(case, request):
    if case.name == "geofluid":
        reason = "its equation holds the places of the gases and salts, so each order compiles anew"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    eos, other = case.model(), case.model(list(case.mixture)[::-1])
    assert jax.tree.structure(eos.unlabelled()) == jax.tree.structure(other.unlabelled())
