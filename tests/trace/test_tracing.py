import jax
import jax.numpy as jnp
import numpy as np
import pytest
import teqp

import feos_jax as fj
from feos_jax.trace import End
from feos_jax.trace.curves import Section

R = 8.31446261815324


def pr(*components, k=0.0):
    return fj.model("pr", components, kij=k * (1 - np.eye(len(components))))


def peer(model):
    Tc, pc, omega, kij = (np.asarray(model.params[name]) for name in ("Tc", "pc", "omega", "kij"))
    numbers = {"Tcrit / K": Tc, "pcrit / Pa": pc, "acentric": omega, "kmat": kij}
    return teqp.make_model({"kind": "PR", "model": {k: v.tolist() for k, v in numbers.items()}})


def assert_equilibrium(model, points):
    """Equal fugacities and the stated pressure, by teqp."""
    other = peer(model)
    for T, p, v, x in zip(points.T, points.p, points.v, points.x, strict=True):
        rho = x / v[:, None]
        mu = np.array([other.build_Psir_gradient_autodiff(T, one) / (R * T) for one in rho])
        fugacity = rho * np.exp(mu)
        np.testing.assert_allclose(fugacity, fugacity[[0] * len(v)], rtol=1e-7)
        Z = [1 + other.get_Ar01(T, 1 / volume, one) for volume, one in zip(v, x, strict=True)]
        np.testing.assert_allclose(Z, p * v / (R * T), atol=1e-8)


def ends(diagram):
    return sorted(tuple(sorted(segment.ends)) for segment in diagram.segments)


def test_isopleth_and_spinodal_give_the_van_der_waals_values():
    vdw = fj.model("vdw", ["H2O", "CO2"])
    envelope, spinodal = fj.trace.isopleth(vdw, [9, 1]), fj.trace.spinodal(vdw, [9, 1])
    for point in (envelope.critical_points[0], spinodal.critical_points[0]):
        found = point.T - 273.15, point.p / 1e6, point.v[0] * 1e6
        assert found == pytest.approx((338.083, 21.392, 90.229), abs=3e-3)

    bubble = fj.trace.isopleth(vdw, [9, 1], T=(563.15, None)).segments[1]
    assert (bubble.kind, bubble.ends) == ("bubble", (End.T_LIMIT, End.CRITICAL_POINT))
    assert (bubble.p[0] / 1e6, bubble.v[0, 0] * 1e6) == pytest.approx((16.826, 60.8016), abs=2e-3)
    (cut,) = fj.trace.spinodal(vdw, [9, 1], T=(511.927, None)).segments
    assert (cut.p[0] / 1e6, cut.v[0, 0] * 1e6) == pytest.approx((2.182, 60.8016), abs=3e-3)


def test_isochore_gives_the_van_der_waals_values():
    vdw = fj.model("vdw", ["H2O", "CO2"])
    path = fj.trace.isochore(vdw, 60.8016e-6, [9, 1], T=(500, 700))
    split, stable, metastable = path.segments
    assert [s.kind for s in path.segments] == ["two-phase", "one-phase", "metastable"]
    assert (stable.T[0], stable.p[0] / 1e6) == pytest.approx((563.15, 16.826), abs=5e-3)
    assert np.interp(511.93, split.T, split.p) == pytest.approx(11.985e6, rel=2e-4)
    assert metastable.ends == (End.SPINODAL, End.PHASE_BOUNDARY)
    assert (metastable.T[0], metastable.p[0] / 1e6) == pytest.approx((511.927, 2.182), abs=5e-3)


def test_vapour_pressure_curve_matches_the_superancillary():
    (curve,) = fj.trace.isopleth(pr("CO2", "CH4"), [1, 0]).segments
    assert (curve.kind, curve.ends) == ("saturation", (End.T_LIMIT, End.CRITICAL_POINT))
    model = pr("CO2")
    pure = teqp.canonical_PR(*(np.asarray(model.params[name]) for name in ("Tc", "pc", "omega")))
    expected = [pure.superanc_rhoLV(T) for T in curve.T[:-1]]
    np.testing.assert_allclose(1 / curve.v[:-1], expected, rtol=1e-7)
    assert (curve.T[-1], curve.p[-1]) == pytest.approx((304.1282, 7.3773e6), rel=1e-8)


def test_envelope_matches_thermopack():
    from thermopack.cubic import cubic

    other, z = cubic("CO2,C1,N2", "PR"), np.array([0.8, 0.15, 0.05])
    Tc, _, pc = np.transpose([other.get_critical_parameters(k) for k in (1, 2, 3)])
    omega = [other.acentric_factor(k) for k in (1, 2, 3)]
    kij = [[other.get_kij(i, j) for j in (1, 2, 3)] for i in (1, 2, 3)]
    model = fj.model("pr", ["CO2", "CH4", "N2"], Tc=Tc, pc=pc, omega=omega, kij=kij)
    envelope = fj.trace.isopleth(model, z, T=(220, None))
    dew, bubble = envelope.segments
    for curve, solve in ((dew, other.dew_pressure), (bubble, other.bubble_pressure)):
        cool = curve.T < 275
        assert cool.sum() > 10
        expected = [solve(T, z)[0] for T in curve.T[cool]]
        np.testing.assert_allclose(curve.p[cool], expected, rtol=1e-5)
    T, _, p = other.critical(z)
    point = envelope.critical_points[0]
    assert (point.T, point.p) == pytest.approx((T, p), rel=1e-5)


WET, AZEOTROPIC, SOUR = ("H2O", "CO2", 0.1), ("CO2", "C2H6", 0.13), ("CH4", "H2S", 0.08)
E, C, THREE, P, T = End.EDGE, End.CRITICAL_POINT, End.THREE_PHASE, End.P_LIMIT, End.T_LIMIT


def lower_hull(x, g):
    """The indices of the points on the lower convex hull."""
    kept = []
    for k in range(len(x)):
        while len(kept) > 1:
            a, b = kept[-2:]
            if (g[b] - g[a]) * (x[k] - x[a]) < (g[k] - g[a]) * (x[b] - x[a]):
                break
            kept.pop()
        kept.append(k)
    return np.array(kept)


def assert_globally_stable(model, segment):
    """No composition on a fine grid lies below the tangent of any tie line."""
    share = 1 / (1 + np.exp(np.linspace(-14, 14, 600)))
    grid = np.column_stack([share, 1 - share])
    inner = np.flatnonzero((segment.x > 0).all((1, 2)))
    T, p = segment.T[inner], segment.p[inner]
    own = fj.state(model, T=T, v=segment.v[inner].max(1), x=thinnest(segment)[inner])
    trial = fj.state(model, T=T[:, None], p=p[:, None], x=grid)
    plane = np.log(np.asarray(own.fugacity))[:, None]
    assert np.sum(grid * (np.log(np.asarray(trial.fugacity)) - plane), -1).min() > -1e-8


def thinnest(segment):
    return segment.x[np.arange(len(segment)), segment.v.argmax(1)]


@pytest.mark.parametrize(
    ("call", "system", "value", "expected"),
    [
        ("px", WET, 290.0, [(E, THREE), (E, THREE), (P, THREE)]),
        ("px", WET, 304.2, [(C, THREE), (E, THREE), (P, THREE)]),
        ("px", AZEOTROPIC, 296.0, [(C, E), (C, E)]),
        ("px", ("CO2", "CH4", 0.1), 304.1, [(C, E)]),
        ("Tx", WET, 5e6, [(T, THREE), (E, THREE), (E, THREE)]),
        ("Tx", ("CO2", "CH4", 0.1), 8e6, [(T, C), (C, C)]),
        ("isopleth", WET, [0.001, 0.999], [(C, THREE), (C, THREE), (P, THREE), (P, THREE)]),
        ("isopleth", SOUR, [0.5, 0.5], [(C, C), (C, P), (C, P)]),
        ("isopleth", ("CO2", "CH4", 0.1), [0.9999, 0.0001], [(C, P), (C, P)]),
        # Its two liquids stay almost alike over many megapascals.
        ("isopleth", AZEOTROPIC, [0.66, 0.34], [(T, C), (C, P), (C, THREE), (C, THREE)]),
    ],
)
def test_binary_diagrams_are_whole_and_stable(call, system, value, expected):
    model = pr(*system[:2], k=system[2])
    diagram = getattr(fj.trace, call)(model, value)
    assert diagram.complete
    assert ends(diagram) == expected
    assert_equilibrium(model, diagram.three_phase)
    for segment in diagram.segments:
        assert_equilibrium(model, segment)
        assert_globally_stable(model, segment)


def test_a_branch_is_cut_back_to_a_third_phase_that_was_noticed_late(monkeypatch):
    model, stability_test, overlooked = pr(*WET[:2], k=WET[2]), Section.test, []
    (p,) = fj.trace.px(model, 250.0).three_phase.p

    def late(section, u):
        probe = stability_test(section, u)
        if probe.unstable and abs(np.log(section.conditions(u)[1] / p)) < 0.3:
            overlooked.append(u)
            return probe._replace(stable=np.True_, unstable=np.False_)
        return probe

    monkeypatch.setattr(Section, "test", late)
    diagram = fj.trace.px(model, 250.0)
    assert overlooked
    assert ends(diagram) == [(E, THREE), (E, THREE), (P, THREE)]
    assert diagram.three_phase.p == pytest.approx([p], rel=1e-8)
    for segment in diagram.segments:
        assert_globally_stable(model, segment)


def test_tie_lines_are_those_of_the_convex_hull():
    model, x = pr(*SOUR[:2], k=SOUR[2]), np.linspace(1e-4, 1 - 1e-4, 4000)
    g = np.asarray(fj.state(model, T=190.0, p=4.1e6, x=np.column_stack([x, 1 - x])).g)
    hull = lower_hull(x, g)
    expected = [(x[hull[k]], x[hull[k + 1]]) for k in np.flatnonzero(np.diff(hull) > 1)]
    section = fj.trace.px(model, 190.0, p=(4.1e6, 2e7))
    assert len(expected) == 2
    np.testing.assert_allclose(
        sorted(s.x[0, :, 0].tolist() for s in section.segments), expected, atol=5e-4
    )


def test_azeotrope_is_the_highest_pressure_of_its_isotherm():
    model = pr(*AZEOTROPIC[:2], k=AZEOTROPIC[2])
    section = fj.trace.px(model, 250.0)
    (curve,), point = section.segments, section.azeotropes[0]
    assert_equilibrium(model, section.azeotropes)
    np.testing.assert_allclose(point.x[0], point.x[1], rtol=1e-9)
    assert point.p == curve.p.max()
    assert sorted(curve.x[[0, -1], 0, 0]) == [0, 1]


def test_ternary_has_its_triangle_and_plait_point():
    wet = pr("H2O", "CO2", "CH4")
    section = fj.trace.ternary(wet, 280.0, 6e6)
    assert ends(section) == [(E, THREE)] * 3
    for points in (*section.segments, section.three_phase):
        assert_equilibrium(wet, points)
    assert np.all(np.diff(section.three_phase.density[0]) < -100)

    dry = pr("CO2", "CH4", "N2")
    section = fj.trace.ternary(dry, 250.0, 9e6)
    assert ends(section) == [(C, E)]
    point = section.critical_points[0]
    conditions = peer(dry).get_criticality_conditions(point.T, point.x[0] / point.v[0])
    assert np.abs(conditions).max() < 1e-8


def test_critical_lines_end_where_the_three_phase_line_does():
    model = pr(*SOUR[:2], k=SOUR[2])
    short, long = fj.trace.critical_line(model).segments
    assert (short.ends, long.ends) == ((E, End.CRITICAL_END_POINT), (E, P))
    other = peer(model)
    for line in (short, long):
        for T, v, x in zip(line.T[5:], line.v[5:, 0], line.x[5:, 0], strict=True):
            assert np.abs(other.get_criticality_conditions(T, x / v)).max() < 1e-8
    assert_globally_stable(model, short)
    assert [len(fj.trace.px(model, short.T[-1] + dT).three_phase) for dT in (-0.2, 0.2)] == [1, 0]


def test_critical_line_enters_limits_that_hold_neither_component():
    (line,) = fj.trace.critical_line(pr("CO2", "CH4"), T=(220, 280)).segments
    assert line.ends == (T, T)
    assert line.T[[0, -1]] == pytest.approx([280, 220], rel=1e-12)


def awkward(params, T, V, n):
    """Van der Waals with a solute that hardly boils, a singular lowest T, and a jump in T."""
    softening = (1 - 0.002 * (T - 573.15) ** 0.8) * jnp.where(T < 773, 1.0, 0.993)
    a, b = jnp.sum(n * jnp.sqrt(params["a"])) ** 2 * softening, jnp.sum(n * params["b"])
    return -jnp.sum(n) * jnp.log(1 - b / V) - a / (V * R * T)


@pytest.fixture(scope="module")
def brine():
    return fj.custom_model(
        awkward,
        ["H2O", "NaCl"],
        {"a": [0.62, 8.0], "b": [3e-5, 6e-5]},
        max_density=lambda params, T, x: 1 / jnp.sum(x * params["b"]),
        ideal_cp=[34.0, 37.0],
        T_range=(573.15, 1273.0),
        p_range=(0.0, 6e8),
        defined=lambda params, T, x: T >= 573.15,
    )


def test_curves_cross_a_jump_and_reach_a_singular_limit(brine):
    section = fj.trace.Tx(brine, 5e6)
    (curve,) = section.segments
    assert curve.T[[0, -1]] == pytest.approx([573.15, 1273.0], rel=1e-10)
    assert curve.in_range.all()
    assert curve.x[0, 1, 1] < 1e-7
    fugacity = fj.state(brine, T=curve.T[:, None], v=curve.v, x=curve.x).fugacity
    np.testing.assert_allclose(fugacity[:, 0], fugacity[:, 1], rtol=1e-7)
    assert fj.trace.px(brine, 573.15).complete


def test_a_curve_that_ends_early_says_so(brine):
    with pytest.warns(fj.FeosWarning, match=r"ends early \(undefined\) at 573.15"):
        section = fj.trace.Tx(brine, 5e6, T=(500, 700))
    assert not section.complete
    with pytest.raises(ValueError, match="undefined"):
        fj.trace.px(brine, 573.0)


def test_table_has_a_row_for_each_phase_of_each_point():
    section = fj.trace.px(pr(*WET[:2], k=WET[2]), 290.0)
    table = section.table()
    assert {len(column) for column in table.values()} == {2 * sum(map(len, section.segments)) + 3}
    liquid = (table["curve"] == 1) & (table["phase"] == 0)
    np.testing.assert_array_equal(table["x_CO2"][liquid], section.segments[1].x[:, 0, 1])


def test_a_fluid_that_never_splits_has_no_curve():
    section = fj.trace.px(pr("CH4", "N2"), 400.0)
    assert (section.segments, section.complete, len(section.table()["T_K"])) == ((), True, 0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m: fj.trace.ternary(m, 300, 1e6), ValueError, "needs 3 components"),
        (lambda m: fj.trace.isopleth(m), ValueError, "z is needed"),
        (lambda m: fj.trace.isopleth(m, [1, -1]), ValueError, "one composition"),
        (lambda m: fj.trace.isopleth(m, [[1, 1], [1, 2]]), ValueError, "one composition"),
        (lambda m: fj.trace.isopleth(m, [1, 1], T=300), ValueError, "lowest, highest"),
        (lambda m: fj.trace.isopleth(m, [1, 1], T=(300, 200)), ValueError, "rise"),
        (lambda m: fj.trace.px(m, [250, 260]), ValueError, "one positive T"),
        (lambda m: fj.trace.Tx(m, np.nan), ValueError, "one positive p"),
        (lambda m: fj.trace.px("pr", 250), TypeError, "must be a model"),
        (lambda m: jax.jit(lambda z: fj.trace.isopleth(m, z))(np.ones(2)), TypeError, "jit"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call(pr("CO2", "CH4"))
