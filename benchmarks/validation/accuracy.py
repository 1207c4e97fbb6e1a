"""Measures every model's errors: the figures behind its caveats and docs/models/accuracy.md.

Pure fluids are held to CoolProp's reference equations, and mixtures with water to the measurements
in a folder. Only states within a model's range count.
"""

import argparse
import json
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI, get_fluid_param_string

import feos_jax as fj
from benchmarks.fits.fluids import COOLPROP_NAMES
from feos_jax.models import model_info
from feos_jax.models.catalog.registry import PARAMETER_SETS

SALTS = ("NaCl", "KCl", "CaCl2", "MgCl2", "Na2SO4")
UNMEASURED = ("O2", "Ar", "CO", "SO2", "C2H6", "C3H8")
PROPERTIES = {"density": "Dmass", "cp": "Cpmolar", "speed_of_sound": "A"}
DENSE = 400  # kg/m³
BANDS = (273, 323.2, 373.2, 473.2, 1300)  # K
HEADER = (
    "| model | quantity | system | points | missed "
    "| median ratio | typical, % | mean, % | worst, % |\n"
    "|---|---|---|--:|--:|--:|--:|--:|--:|"
)

Comparison = tuple[str, str, np.ndarray]  # quantity, system, model/reference or NaN


def row(model: str, quantity: str, system: str, ratios: np.ndarray) -> str:
    found = ratios[np.isfinite(ratios)]
    cells = [model, quantity, system, len(ratios), len(ratios) - len(found), "", "", "", ""]
    if len(found):
        errors = 100 * (found - 1)
        worst = errors[np.abs(errors).argmax()]
        sizes = (f"{average(np.abs(errors)):.1f}" for average in (np.median, np.mean))
        cells[-4:] = f"{np.median(found):.3g}", *sizes, f"{worst:+.1f}"
    return f"| {' | '.join(map(str, cells))} |"


def pure_fluid(model: str, name: str) -> pd.DataFrame:
    """Ratios on a grid of T and p, where the reference equation and the model both hold."""
    fluid = COOLPROP_NAMES[name]
    temperatures = [280, 300, 325, 350, 375, 400, 430, 475, 525, 575, 625, 700, 800, 1000, 1200]
    pressures = [0.1, 1, 3, 5, 10, 20, 40, 70, 100, 200, 500]
    T, p = (
        a.ravel() for a in np.meshgrid(np.array(temperatures, float), np.array(pressures) * 1e6)
    )
    state = fj.state(fj.model(model, [name]), T=T, p=p)
    reference = {key: PropsSI(output, "T", T, "P", p, fluid) for key, output in PROPERTIES.items()}
    table = pd.DataFrame(
        {key: np.asarray(getattr(state, key)) / reference[key] for key in reference}
    )
    table["dense"] = reference["density"] > DENSE
    table["T"] = T
    covered = (PropsSI("Tmax", fluid) >= T) & (PropsSI("pmax", fluid) >= p)
    return table[covered & np.asarray(state.in_range) & np.isfinite(reference["density"])]


def pure_fluids(model: str) -> Iterator[Comparison]:
    names = [name for name in model_info(model).components if name in COOLPROP_NAMES]
    water = pure_fluid(model, "H2O")
    groups = {
        "dense water to 430 K": water[water.dense & (water["T"] <= 430)],
        "dense water above 430 K": water[water.dense & (water["T"] > 430)],
        "steam": water[~water.dense],
    }
    if dry := [pure_fluid(model, name) for name in names if name not in ("H2O", "CH3OH", "NH3")]:
        others = pd.concat(dry)
        groups |= {
            "other fluids, thin": others[~others.dense],
            "other fluids, dense": others[others.dense],
        }
    if polar := [pure_fluid(model, name) for name in names if name in ("CH3OH", "NH3")]:
        groups["methanol and ammonia, dense"] = pd.concat(polar).query("dense")
    for system, table in groups.items():
        for quantity in PROPERTIES:
            yield quantity, system, table[quantity].to_numpy()


def measurements(path: Path, model: str) -> pd.DataFrame:
    """The unflagged rows in the model's range of T and p, with no salt or one that it has."""
    table, info = pd.read_csv(path).query("flag.isna()"), model_info(model)
    molalities = table[[f"m_{salt}_mol_per_kg" for salt in SALTS]].to_numpy()
    table = table.assign(
        p=table.p_MPa * 1e6,
        molality=molalities.sum(1),
        salt=np.where(molalities.any(1), np.array(SALTS)[molalities.argmax(1)], "water"),
    )
    usable = ((molalities > 0).sum(1) < 2) & table.salt.isin(["water", *info.components])
    return table[usable & table.T_K.between(*info.T_range) & table.p.between(*info.p_range)]


def brines(model: str, folder: Path) -> Iterator[Comparison]:
    for quantity, file, column in (
        ("density", "density.csv", "rho_kg_per_m3"),
        ("cp", "heat_capacity.csv", "cp_J_per_kg_K_with_IAPWS95"),
    ):
        for salt, rows in measurements(folder / file, model).query("molality > 0").groupby("salt"):
            eos = fj.model(model, ["H2O", salt])
            x = np.asarray(fj.from_molality(eos, {salt: rows.molality.to_numpy()}))
            state = fj.state(eos, T=rows.T_K.to_numpy(), p=rows.p.to_numpy(), x=x, phase="liquid")
            values = state.density if quantity == "density" else state.cp / (x @ eos.molar_mass)
            ratios, inside = (
                np.asarray(values) / rows[column].to_numpy(),
                np.asarray(state.in_range),
            )
            for label, chosen in ("to 2", rows.molality <= 2), ("above 2", rows.molality > 2):
                yield quantity, f"{salt} {label} mol/kg", ratios[inside & chosen.to_numpy()]


def carbonated_water(model: str, folder: Path) -> Iterator[Comparison]:
    rows = measurements(folder / "density.csv", model).query(
        "m_CO2_mol_per_kg > 0 and molality == 0"
    )
    if len(rows) and "CO2" in model_info(model).components:
        eos = fj.model(model, ["H2O", "CO2"])
        x = fj.from_molality(eos, {"CO2": rows.m_CO2_mol_per_kg.to_numpy()})
        state = fj.state(eos, T=rows.T_K.to_numpy(), p=rows.p.to_numpy(), x=x, phase="liquid")
        ratios = np.asarray(state.density) / rows.rho_kg_per_m3.to_numpy()
        yield "density", "water with CO2", ratios[np.asarray(state.in_range)]


def saturated(model: str, gas: str, salt: str, rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """The gas's molality in the brine, and the water in the gas. NaN where there is one phase."""
    known = model_info(model).components
    # A salt-free row takes an idle salt, and so the compiled code of the others.
    salts = [salt] if salt != "water" else [name for name in SALTS if name in known][:1]
    eos, water = fj.model(model, ["H2O", gas, *salts]), 1 / fj.molar_mass(["H2O"])[0]
    T, p = rows.T_K.to_numpy(), rows.p.to_numpy()
    found = {name: np.full(len(rows), np.nan) for name in ("solubility", "water content")}
    # The least gas that gives two phases, so that little water leaves the brine.
    for moles in (3.0, 15.0, 55.0):
        amounts = {gas: np.full(len(rows), moles)} | dict.fromkeys(salts, rows.molality.to_numpy())
        eq = fj.flash(eos, T=T, p=p, z=fj.from_molality(eos, amounts))
        x, new = (
            np.asarray(eq.phases.x),
            np.isnan(found["solubility"]) & np.asarray(eq.n_phases > 1),
        )
        found["solubility"][new] = water * np.min(x[new, :, 1] / x[new, :, 0], -1)
        found["water content"][new] = np.min(x[new, :, 0], -1)
    return found


def equilibria(model: str, folder: Path) -> Iterator[Comparison]:
    info = model_info(model)
    for quantity, file, column in (
        ("solubility", "gas_solubility.csv", "m_gas_mol_per_kg"),
        ("water content", "gas_water_content.csv", "y_H2O"),
    ):
        table = measurements(folder / file, model)
        table = table[table.gas.isin(info.components) & (table[column] > 0)]
        for (gas, salt), rows in table.groupby(["gas", "salt"]):
            ratios = saturated(model, gas, salt, rows)[quantity] / rows[column].to_numpy()
            for low, high in pairwise(BANDS):
                band = rows.T_K.between(low, high).to_numpy()
                label = f"above {low:.0f} K" if high == BANDS[-1] else f"{low:.0f}-{high:.0f} K"
                yield quantity, f"{gas} in {salt}, {label}", ratios[band]


def dilute_gases(model: str, table: dict[str, dict[str, float]]) -> Iterator[Comparison]:
    """Solubility by Henry's law at 25 °C, for the gases of which the folder has no measurements."""
    names, T, p = [name for name in UNMEASURED if name in model_info(model).components], 298.15, 1e5
    if not names:
        return
    water = fj.state(
        fj.model(model, ["H2O", *names]), T=T, p=p, x=np.eye(len(names) + 1)[0], phase="liquid"
    )
    for name, ln_phi in zip(names, np.asarray(water.ln_phi)[1:], strict=True):
        c = table[" ".join(get_fluid_param_string(COOLPROP_NAMES[n], "CAS") for n in (name, "H2O"))]
        ln_henry = c["A"] + c["B"] / T + c["C"] * np.log(T) + c["D"] * T  # Pa
        yield (
            "solubility",
            f"{name} in water, Henry's law at 298 K",
            np.exp([ln_henry - ln_phi]) / p,
        )


def comparisons(model: str, folder: Path, henry: Path | None) -> Iterator[Comparison]:
    if not model.startswith("multifluid"):  # it is the reference
        yield from pure_fluids(model)
    yield from brines(model, folder)
    yield from carbonated_water(model, folder)
    # benchmarks.validation.brines measures the equilibria of the Duan models.
    if not model.startswith("duan") and not model_info(model).equilibrium_warning:
        yield from equilibria(model, folder)
        if henry:
            yield from dilute_gases(model, json.loads(henry.read_text(encoding="utf-8"))["data"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the four tables of measurements")
    parser.add_argument("models", nargs="*", default=PARAMETER_SETS)
    parser.add_argument("--henry", type=Path, help="ChemSep/henry.json of the package thermo")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fj.FeosWarning)
    print(HEADER)
    for model in arguments.models:
        for quantity, system, ratios in comparisons(model, arguments.folder, arguments.henry):
            if len(ratios):
                print(row(model, quantity, system, ratios), flush=True)


if __name__ == "__main__":
    main()
