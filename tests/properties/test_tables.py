"""Results as DataFrames, as text and as HTML."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import feos_jax as fj
from feos_jax.properties.state import _PROPERTIES
from feos_jax.properties.tables import UNITS

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

EOS = fj.model("pr", ["CO2", "CH4", "N2"])
X, T = [0.8, 0.1, 0.1], np.array([240.0, 300.0, np.nan])


def test_every_property_has_a_unit():
    assert UNITS.keys() >= _PROPERTIES.keys()


def test_a_state_as_a_frame():
    s = fj.state(EOS, T=T, p=1e7, x=X)
    frame = s.to_frame("fugacity", index=list("abc"))
    assert list(frame)[:5] == ["T_K", "p_Pa", "v_m3_per_mol", "density_kg_per_m3", "x_CO2"]
    assert frame.status.to_dict() == {"a": "ok", "b": "ok", "c": "invalid_input"}
    assert_array_equal(frame.fugacity_CH4_Pa, s.fugacity[:, 1])
    assert s[1].to_frame().T_K.tolist() == [300.0]
    assert s[:0].to_frame().empty
    grid = fj.state(EOS, T=T[:, None], p=[1e6, 1e7], x=X).to_frame()
    assert grid.loc[(1, 0), ["T_K", "p_Pa"]].tolist() == [300.0, 1e6]
    with pytest.raises(ValueError, match="Did you mean 'density'"):
        s.to_frame("densty")
    with pytest.raises(ValueError, match="index has 2 labels"):
        s.to_frame(index=[1, 2])


def test_an_equilibrium_as_a_frame():
    eq = fj.flash(EOS, T=T, p=5e6, z=X)
    frame = eq.to_frame("h")
    assert frame.n_phases.tolist() == [2, 1, 0]
    assert_array_equal(frame.h_J_per_mol, eq.h)
    assert_array_equal(frame.vapor_fraction, [eq.fractions[0, 1], 1, np.nan])
    assert_array_equal(frame.phase2_x_N2, [eq.phases.x[0, 1, 2], np.nan, np.nan])
    assert_array_equal(frame.phase1_h_J_per_mol, eq.phases.h[:, 0])
    modes = fj.Homogenization(**vars(eq), mode=np.array([1, 2, 0]))
    assert modes.to_frame()["mode"].tolist() == ["liquid", "vapor", "none"]
    assert "vapor" in repr(modes[1])


def test_text_is_short_and_says_what_failed():
    eq = fj.flash(EOS, T=np.resize(T, 3000), p=5e6, z=X)
    lines = repr(eq).splitlines()
    assert lines[0] == "Equilibrium of CO2, CH4, N2 by pr: 3000 points, 1000 failed"
    assert len(lines) < 20
    assert lines[-1].split() == ["2999", "invalid_input"]
    assert f"{eq.phases.density[0, 1]:.6g}" in lines[3]


def test_html_keeps_text_as_text():
    eos = replace(EOS, components=("<i>", "A&B", "N2"), info=replace(EOS.info, name="<script>"))
    for result in (fj.state(eos, T=T, p=1e7, x=X), fj.flash(eos, T=T, p=5e6, z=X)):
        page = result._repr_html_()
        assert "<script>" not in page
        assert "<i>" not in page
        assert "x A&amp;B" in page
        assert "&lt;script&gt;" in page


def test_results_without_values_can_be_shown():
    def at(T):
        s = fj.state(EOS, T=T, p=1e7, x=X)
        assert "Tracer" in repr(s)
        return s

    for result in (jax.eval_shape(at, 300.0), jax.jvp(at, (300.0,), (1.0,))[1]):
        assert repr(result).startswith("State(T=")
        assert result._repr_html_() is None
