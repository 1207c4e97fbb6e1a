"""The equilibrium commands. Values for `vdw` are Bakker's (2009), recomputed independently."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from cli.running import columns, invoke, numbers

from feos_jax.jobs import source

GAS, WET = "--x CO2=0.9,CH4=0.1", "--x H2O=0.9,CO2=0.1"
R = 8.31451


def run(model, line, table=None):
    return invoke(*line.split(), "--model", model, *(["-"] if table else []), input=table)


vdw, pr = partial(run, "vdw"), partial(run, "pr")


def check(result, rel=2e-4, **expected):
    """The first row has these values."""
    found = {header: numbers(result, header)[0] for header in expected}
    assert found == pytest.approx(expected, rel=rel, abs=1e-9)


def test_flash_in_a_rigid_vessel():
    result = vdw(f"flash {GAS}", "T_C,v_cm3_per_mol\n0,92.71645\n50,92.71645\n0,10\nhot,90\n")
    check(result, p_MPa=5.5878, phase1_x_CO2=0.90346, phase2_x_CO2=0.84802)
    check(result, phase1_v_cm3_per_mol=83.10, phase2_v_cm3_per_mol=237.43)
    check(result, density_kg_per_m3=41213 / 92.71645, phase1_mole_fraction=144.71 / 154.33)
    check(result, rel=5e-4, phase2_volume_fraction=0.1596)
    table = columns(result)
    assert table["n_phases"] == ["2", "1", "", ""]
    assert table["status"] == ["ok", "ok", "too_dense", "invalid_input"]
    assert table["phase2_x_CO2"][1:] + table["phase3_mole_fraction"] == [""] * 7
    assert result.exit_code == 1
    assert "Phases: 1 in 1 row, 2 in 1 row." in result.stderr
    assert "left empty" not in result.stderr


def test_flash_at_a_density_has_the_fugacities_of_its_vapour():
    result = vdw(f"flash {GAS} --T 0C --density {41213 / 92.71645}kg/m3")
    vapor = vdw("props --T 0C --v 237.43cm3/mol --x CO2=0.84802,CH4=0.15198")
    check(result, v_cm3_per_mol=92.71645, fugacity_CH4_MPa=numbers(vapor, "fugacity_CH4_MPa")[0])


def test_three_phases_add_up_to_the_whole():
    result = pr("flash --T 280K --p 4.6MPa --x H2O=0.5,CO2=0.49,N2=0.01 --properties h")

    def by_phase(name):
        return np.array([numbers(result, f"phase{i}_{name}")[0] for i in (1, 2, 3)])

    moles, v = by_phase("mole_fraction"), by_phase("v_cm3_per_mol")
    check(result, n_phases=3, v_cm3_per_mol=moles @ v, h_J_per_mol=moles @ by_phase("h_J_per_mol"))
    assert moles @ by_phase("x_CO2") == pytest.approx(0.49)
    assert by_phase("volume_fraction") == pytest.approx(moles * v / (moles @ v))
    assert (np.diff(by_phase("density_kg_per_m3")) < 0).all()


def test_flash_reads_its_own_output_and_compares_the_bulk_volume():
    first = pr("flash --T 320K --p 2MPa --x H2O=0.5,CO2=0.49,N2=0.01")
    again = pr("flash", first.stdout)
    check(again, n_phases=2, deviation_v_percent=0)
    assert "not read" not in again.stderr


def test_bubble_point_against_a_measured_pressure():
    result = vdw(f"saturation {WET} --at T", "T_C,p_bar\n290,160\n400,160\n")
    check(result, p_MPa=16.826, v_cm3_per_mol=60.8016, phase2_mole_fraction=0)
    check(result, rel=1e-3, deviation_p_percent=100 * (16.826 / 16 - 1))
    assert columns(result)["status"] == ["ok", "no_saturation"]
    assert columns(result)["point"] == ["bubble", ""]


def test_two_dew_points_enclose_the_two_phase_field():
    gas = "--T 280K --y CO2=0.7,CH4=0.0,N2=0.3"
    points = [pr(f"saturation --dew {gas} --branch {b}") for b in ("normal", "retrograde")]
    for point in points:
        check(point, phase1_mole_fraction=0, phase2_x_CO2=0.7)
    p = np.outer([numbers(point, "p_MPa")[0] for point in points], [0.999, 1.001]).ravel()
    flashed = pr(f"flash {gas}", "\n".join(["p_MPa", *map(str, p)]))
    assert columns(flashed)["n_phases"] == ["1", "2", "2", "1"]


def test_pure_fluid_boils_at_the_reduced_pressure_of_van_der_waals():
    result = vdw(f"saturation --T {0.9 * 304.1282}K --x CO2=1,CH4=0")
    check(result, p_MPa=0.6470 * 7.3773)


def test_homogenization():
    table = "v_cm3_per_mol,x_CO2,x_CH4\n92.71645,0.9,0.1\n190.51,0.86344,0.13656\n"
    result = vdw("saturation", table)
    assert columns(result)["mode"] == ["liquid", "vapor"]
    assert numbers(result, "T_K") == pytest.approx([283.17] * 2, abs=0.02)
    check(result, p_MPa=6.433, phase2_x_CO2=0.86344)


def test_spinodal():
    check(vdw(f"spinodal {WET} --v 60.8013cm3/mol"), rel=5e-4, T_K=511.927, p_MPa=2.182)
    check(vdw(f"spinodal {WET} --T 238.777C --phase liquid"), v_cm3_per_mol=60.8013)


def test_critical_point():
    result = vdw("critical", "x_H2O,x_CO2,T_measured_K,p_bar\n0.9,0.1,600,1\n")
    check(result, T_K=611.233, p_MPa=21.392, v_cm3_per_mol=90.229)
    check(result, deviation_T_percent=100 * 11.233 / 600)
    assert "deviation_p_percent" not in columns(result)


def test_pseudo_critical_point_is_that_of_the_mixed_constants():
    x, Tc, pc = np.array([[0.9, 0.1], [647.096, 304.1282], [22.064, 7.3773]])
    a, b = (x @ np.sqrt(27 * (R * Tc) ** 2 / (64 * pc))) ** 2, x @ (R * Tc / (8 * pc))
    check(vdw(f"critical {WET} --pseudo"), T_K=8 * a / (27 * R * b), v_cm3_per_mol=3 * b, Z=3 / 8)


def test_props_flags_rows_that_would_split():
    result = vdw(f"props {GAS}", "T_C,p_MPa\n0,5.5878\n0,8\n0,2\n,2\n")
    assert columns(result)["stable"] == ["false", "true", "true", ""]
    assert columns(result)["status"][:3] == ["ok"] * 3
    assert numbers(result, "Z")[0] > 0
    assert "1 row not stable as one phase" in result.stderr
    assert "hint" not in result.stderr


@pytest.mark.parametrize(("phase", "stable"), [("liquid", "true"), ("vapor", "false")])
def test_props_flags_a_metastable_root(phase, stable):
    """At 0.9 Tc the fluid boils at 0.647 pc, and its vapour lasts up to 0.724 pc."""
    line = f"props --T {0.9 * 304.1282}K --p {0.68 * 7.3773}MPa --x CO2=1,CH4=0 --phase {phase}"
    assert columns(vdw(line))["stable"] == [stable]


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("flash --T 0C --v 1L/mol -q", "Warning"),
        ("saturation --T 0C", "Warning"),
        ("spinodal --v 90cm3/mol", "Warning"),
        ("critical", "Warning"),
        ("props --T 0C --p 5MPa", "only a hint"),
    ],
)
def test_warning_of_a_model_appears_once(monkeypatch, line, start):
    def doubtful(*arguments, build=source.chosen_model):
        eos = build(*arguments)
        return replace(eos, info=replace(eos.info, equilibrium_warning="Not for this."))

    monkeypatch.setattr(source, "chosen_model", doubtful)
    messages = vdw(f"{line} {GAS}").stderr
    assert f"{start}: Not for this." in messages
    assert messages.count("Not for this.") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flash --p 1bar --v 1L/mol", "this needs T and p, or T and v, or T and density"),
        ("saturation", "this needs T, or p, or v, or density"),
        ("saturation --T 0C --p 1bar", "only one of T_C, p_bar can be given"),
        ("saturation --T 0C --at p", "this needs p,"),
        ("saturation --T 0C --dew --bubble", "not both"),
        ("saturation --v 1L/mol --dew", "it decides the mode"),
        ("spinodal --T 0C", "give --phase liquid"),
        ("spinodal --v 1L/mol --phase vapor", "here the volume is given"),
        ("spinodal --p 1bar --at p", "--at takes T or v"),
    ],
)
def test_unusable_input(line, message):
    result = vdw(f"{line} {GAS}")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
