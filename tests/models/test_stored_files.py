"""What programs and files of version 0.1.0 rely on, now that models have more components."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import feos_jax as fj

CUBIC = ("H2O", "CO2", "CH4", "N2", "C2H6", "H2S", "NH3", "H2", "O2", "CO", "CH3OH")


@pytest.mark.parametrize(
    ("name", "components"),
    [
        ("pr", CUBIC),
        ("srk", CUBIC),
        ("vdw", CUBIC[:-1]),
        ("multifluid", ("H2O", "CO2", "CH4", "N2", "H2S")),
    ],
)
def test_a_model_without_a_list_is_the_released_one(name, components, tmp_path):
    (file := tmp_path / "mine.toml").write_text(f'format = 1\nextends = "{name}"')
    for eos in fj.model(name), fj.model(file):
        assert eos.components == components
        assert not np.any(eos.params.get("kij", 0))


def test_a_files_own_component_inherits_nothing_from_its_namesake(tmp_path):
    (file := tmp_path / "mine.toml").write_text("""
        format = 1
        extends = "pr"
        components = ["CO2", "argon", "SO2"]
        sources.own = "Example values"
        [parameters]
        Tc = { unit = "K", source = "own", values = { argon = 150, SO2 = 431 } }
        pc = { unit = "MPa", source = "own", values.argon = 4.9 }
        omega = { unit = "1", source = "own", values.argon = 0 }
        molar_mass = { unit = "kg/mol", source = "own", values.argon = 0.04 }
        ideal_cp = { unit = "J/(mol K)", source = "own", values.argon = 21 }
    """)
    eos, shipped = fj.model(file), fj.model("pr", ["CO2", "Ar", "SO2"])
    assert_array_equal(eos.params["Tc"], [304.1282, 150, 431])
    assert eos.molar_mass[1] == 0.04
    assert shipped.params["kij"][0, 1:].all()
    assert_array_equal(eos.params["kij"][0], [0, 0, shipped.params["kij"][0, 2]])


def test_a_files_own_fluid_takes_no_terms_from_its_namesake(tmp_path):
    values = {
        "Tc": ("K", 155),
        "rhoc": ("mol/m3", 13e3),
        "delta_max": ("1", 4),
        "T_min": ("K", 60),
        "T_max": ("K", 500),
        "p_max": ("Pa", 1e8),
        "gas_constant": ("J/(mol K)", 8.314),
        "fluid_n": ("1", [-0.5]),
        "fluid_d": ("1", [1]),
    }
    (file := tmp_path / "mine.toml").write_text(
        'format = 1\nextends = "multifluid"\ncomponents = ["O2"]\nsources.own = "Example values"\n'
        + "".join(
            f'parameters.{name} = {{ unit = "{unit}", source = "own", values.O2 = {value} }}\n'
            for name, (unit, value) in values.items()
        )
    )
    assert fj.model(file).helmholtz(300.0, 1e-3, np.ones(1)) == pytest.approx(-0.5 / 13)


def test_a_default_must_be_a_component(tmp_path):
    (file := tmp_path / "f.toml").write_text(
        'format = 1\nextends = "pr"\ndefault_components = ["Xe"]'
    )
    with pytest.raises(ValueError, match="default_components cannot be 'Xe'"):
        fj.model(file)
