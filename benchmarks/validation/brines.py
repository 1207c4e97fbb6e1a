"""Compares hot-brine models with measurements, and writes plots and tables of errors."""

import argparse
import csv
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from CoolProp.CoolProp import PropsSI
from matplotlib.figure import Figure

import feos_jax as fj

# The papers' models. Their ranges choose the rows, whichever model is compared.
PAPERS = {"NaCl": fj.model("duan1995"), "CaCl2": fj.model("duan2006")}
COMPONENTS = ("H2O", "CO2", "NaCl")
WATER, CO2, NACL = range(3)
CELSIUS, MPA = 273.15, 1e6
COLDEST = PAPERS["NaCl"].info.T_range[0]
DENSEST_VAPOR = 800  # kg/m³; leaves out the two liquids of brines supersaturated in halite


class Comparison(NamedTuple):
    """The model's values are NaN where it has no such state."""

    label: str
    model: np.ndarray
    reference: np.ndarray

    def row(self) -> str:
        errors = percent(self.model, self.reference)
        found = errors[np.isfinite(errors)]
        cells = [self.label, len(errors), len(errors) - len(found)]
        if not len(found):
            return "| {} | {} | {} | | | |".format(*cells)
        cells += [found.mean(), np.abs(found).mean(), found[np.abs(found).argmax()]]
        return "| {} | {} | {} | {:+.1f} | {:.1f} | {:+.1f} |".format(*cells)


class Models(NamedTuple):
    """What is compared: a model, by name or file, for NaCl and CO2, and one for CaCl2."""

    sodium: str = "duan1995"
    calcium: str = "duan2006"

    @property
    def ternary(self) -> fj.Model:
        return fj.model(self.sodium, COMPONENTS)


Study = tuple[Figure, list[Comparison]]
HEADER = "| quantity | points | missed | bias, % | mean, % | worst, % |\n|---|--:|--:|--:|--:|--:|"


def mean_errors(tables: str) -> dict[str, tuple[int, float]]:
    """The missed points and the mean error of each row of some tables in our layout."""
    rows = re.findall(r"^\| ([^|]+) \| \d+ \| (\d+) \|[^|]*\|([^|]*)\|", tables, re.MULTILINE)
    return {label: (int(missed), float(mean.strip() or "inf")) for label, missed, mean in rows}


def verdicts(tables: str, earlier: str) -> str:
    """A row is better if its mean error is lower and it misses no more points."""
    lines = [
        "## Against the earlier tables\n",
        "| quantity | missed | earlier | mean, % | earlier | better |\n|---|--:|--:|--:|--:|---|",
    ]
    before = mean_errors(earlier)
    for label, (missed, mean) in mean_errors(tables).items():
        if label in before:
            missed_before, mean_before = before[label]
            better = "yes" if mean < mean_before and missed <= missed_before else "**no**"
            cells = label, missed, missed_before, mean, mean_before, better
            lines.append("| {} | {} | {} | {} | {} | {} |".format(*cells))
    return "\n".join([*lines, ""])


def percent(model: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return 100 * (model / reference - 1)


def read(path: Path) -> np.recarray:
    """The distinct rows of a table. Blank numbers are NaN."""
    with path.open(encoding="utf-8", newline="") as file:
        names, *rows = dict.fromkeys(map(tuple, csv.reader(file)))

    def column(cells: tuple[str, ...]) -> np.ndarray:
        try:
            return np.array([cell or "nan" for cell in cells], float)
        except ValueError:
            return np.array(cells)

    return np.rec.fromarrays([column(cells) for cells in zip(*rows, strict=True)], names=names)


def in_water(solute: int, x: np.ndarray) -> np.ndarray:
    return np.multiply.outer(1 - x, np.eye(3)[WATER]) + np.multiply.outer(x, np.eye(3)[solute])


def mass_percent(x: np.ndarray) -> np.ndarray:
    return 100 * np.asarray(fj.to_mass_fractions(COMPONENTS, x))


def tie_lines(
    eos: fj.Model, solute: int, T: np.ndarray, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The liquid's and the vapour's mole fractions in a binary; NaN if no feed splits."""
    feeds = {CO2: np.linspace(0.005, 0.5, 100), NACL: np.geomspace(1e-5, 0.9, 50)}[solute]
    T, p = np.broadcast_arrays(T, p)
    result = fj.flash(eos, T=T[:, None], p=p[:, None], z=in_water(solute, feeds))
    is_thin = np.asarray(result.phases.density)[..., 1] < DENSEST_VAPOR
    splits = (np.asarray(result.n_phases) == 2) & is_thin
    x = np.asarray(result.phases.x)[np.arange(len(T)), splits.argmax(1), :2]
    x[~splits.any(1)] = np.nan
    richer = x[..., solute].argmax(1)
    rich, poor = x[np.arange(len(T)), richer], x[np.arange(len(T)), 1 - richer]
    return (rich, poor) if solute == NACL else (poor, rich)


def saturated(eos: fj.Model, T: np.ndarray, p: np.ndarray, salinity: np.ndarray) -> np.ndarray:
    """Mole fractions of a brine of this wt% NaCl with all the CO2 that it dissolves, or NaN."""
    T, p, salinity = np.broadcast_arrays(T, p, salinity)
    brine = np.asarray(fj.from_mass_fractions(COMPONENTS, in_water(NACL, salinity / 100)))

    def fluid(gas: np.ndarray) -> np.ndarray:
        return (1 - gas[..., None]) * brine + gas[..., None] * np.eye(3)[CO2]

    def splits(gas: np.ndarray) -> np.ndarray:
        return np.asarray(fj.flash(eos, T=T, p=p, z=fluid(gas)).n_phases) > 1

    scan, width = np.linspace(0, 0.5, 101, retstep=True)
    outcome = splits(scan[:, None])
    gas = scan[outcome.argmax(0)]
    for _ in range(16):
        width /= 2
        less = np.maximum(gas - width, 0)
        gas = np.where(splits(less), less, gas)
    return fluid(np.where(outcome.any(0), gas, np.nan))


def critical_curve(name: str, solute: int) -> fj.trace.Segment:
    """The critical line that starts at water's critical point."""
    binary = fj.model(name, ["H2O", COMPONENTS[solute]])
    return max(fj.trace.critical_line(binary).segments, key=lambda line: line.x[:, 0, 0].max())


def along(line: fj.trace.Segment, values: np.ndarray, T: np.ndarray) -> np.ndarray:
    """The values where the line first reaches each T, or NaN."""
    turn = np.abs(line.T - line.T[0]).argmax()
    order = np.argsort(line.T[: turn + 1])
    return np.interp(np.round(T, 6), line.T[order].round(6), values[order], np.nan, np.nan)


def panels(columns: int, rows: int = 1, width: float = 3.5) -> tuple[Figure, np.ndarray]:
    size = width * columns, 3.3 * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    return figure, axes.ravel()


def water_co2(folder: Path, models: Models) -> Study:
    eos = models.ternary
    data = read(folder / "co2_water_highT.csv")
    data = data[data.T_K >= COLDEST]
    line, is_critical = critical_curve(models.sodium, CO2), data.flag == "critical point"
    liquid, vapor = tie_lines(eos, CO2, data.T_K, data.p_MPa * MPA)
    critical_p = along(line, line.p, data.T_K) / MPA
    sources = {"Tödheide and Franck": "Todheide", "Takenouchi and Kennedy": "Takenouchi"}
    sources = {name: np.char.startswith(data.source, key) for name, key in sources.items()}
    comparisons = [
        Comparison(f"{name}: {label}", model[own & rows], reference[own & rows])
        for name, own in sources.items()
        for label, model, reference, rows in [
            ("CO2 in the liquid", liquid[:, CO2], data.x_CO2, ~is_critical),
            ("CO2 in the vapour", vapor[:, CO2], 1 - data.y_H2O, ~is_critical),
            ("critical pressure", critical_p, data.p_MPa, is_critical),
        ]
    ]
    print(f"The critical line of H2O-CO2 turns back at {line.T.min() - CELSIUS:.0f} °C")
    figure, axes = panels(3)
    for ax, T in zip(axes, np.unique(data.T_K), strict=True):
        top, x_top = along(line, line.p, T), along(line, line.x[:, 0, 1], T)
        p = np.geomspace(8 * MPA, np.fmin(top, 80 * MPA), 200)
        for side in tie_lines(eos, CO2, T, p):
            found = np.isfinite(side[:, CO2])
            ax.plot([*side[found, CO2], x_top], np.append(p[found], top) / MPA, "k", lw=1)
        for (name, own), style in zip(sources.items(), ("C0o", "C1^"), strict=True):
            rows = data[own & (data.T_K == T)]
            ax.plot([*rows.x_CO2, *(1 - rows.y_H2O)], [*rows.p_MPa] * 2, style, ms=4, label=name)
        ax.set(title=f"{T - CELSIUS:.0f} °C", xlabel="mole fraction of CO2", ylabel="p, MPa")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure, comparisons


def co2_solubility(folder: Path, models: Models) -> Study:
    eos = models.ternary
    data = read(folder / "co2_nacl_highT_takenouchi1965.csv")
    data = data[(data.T_K >= COLDEST) & (data.CO2_wt_pct > 0)]
    w = mass_percent(saturated(eos, data.T_K, data.p_MPa * MPA, data.NaCl_wt_pct_CO2free))
    figure, axes = panels(3)
    comparisons, isotherms = [], list(np.unique(data.T_K))
    for ax, salinity in zip(axes, np.unique(data.NaCl_wt_pct_CO2free), strict=True):
        same = data.NaCl_wt_pct_CO2free == salinity
        for T in np.unique(data.T_K[same]):
            rows, color = same & (data.T_K == T), f"C{isotherms.index(T)}"
            name = f"{T - CELSIUS:.0f} °C"
            p = np.linspace(9, 1.1 * data.p_MPa[rows].max(), 60)
            curve = mass_percent(saturated(eos, T, p * MPA, salinity))[:, CO2]
            ax.plot(p, np.where(curve > 0, curve, np.nan), color, lw=1)
            ax.plot(data.p_MPa[rows], data.CO2_wt_pct[rows], f"{color}o", ms=4, label=name)
            label = f"{salinity:.0f} wt% NaCl, {name}"
            comparisons.append(Comparison(label, w[rows, CO2], data.CO2_wt_pct[rows]))
        ax.set(title=f"{salinity:.0f} wt% NaCl", xlabel="p, MPa", ylabel="wt% CO2 in the liquid")
        ax.legend()
    salty = data.NaCl_wt_pct_CO2free > 0
    bases = {"the whole liquid": w[:, CO2], "H2O + CO2": 100 * w[:, CO2] / (100 - w[:, NACL])}
    for basis, model in bases.items():
        label = f"all brines, as wt% of {basis}"
        comparisons.append(Comparison(label, model[salty], data.CO2_wt_pct[salty]))
    return figure, comparisons


def vapor_pressures(folder: Path, models: Models) -> Study:
    wood = read(folder / "brine_vapour_pressure_lowering_wood1984.csv")
    crovetto = read(folder / "brine_vapour_pressure_crovetto1993.csv")
    figure, axes = panels(2, 2, width=4.6)
    comparisons = []
    brines = {"NaCl": models.ternary, "CaCl2": fj.model(models.calcium, ["H2O", "CaCl2"])}
    for (salt, model), (upper, lower) in zip(brines.items(), axes.reshape(2, 2).T, strict=True):
        for name, data, marker in ("Wood", wood, "o"), ("Crovetto", crovetto, "^"):
            rows = data[(data.salt == salt) & (data.T_K >= PAPERS[salt].info.T_range[0])]
            T, molality = rows.T_K, rows.m_salt_mol_per_kg
            water = PropsSI("P", "T", T, "Q", 0, "Water") / MPA
            measured = water - rows.dp_MPa if data is wood else rows.p_MPa
            x = fj.from_molality(model, {salt: [molality, 0 * molality]})
            p, own_water = np.asarray(fj.bubble_point(model, T=T, x=x).p) / MPA
            pair = [("pressure", p, measured), ("lowering", own_water - p, water - measured)]
            # Where duan2006 forms two liquids, so that these points don't hide the others' errors.
            unmixes = (salt == "CaCl2") & (molality <= 1) & (T > 340 + CELSIUS)
            comparisons += [
                Comparison(f"{name}, {salt}{group}: {label}", ours[kept], theirs[kept])
                for group, kept in [("", ~unmixes), (", hot and dilute", unmixes)]
                for label, ours, theirs in pair
                if kept.any()
            ]
            for ax, (_, *values) in zip((upper, lower), pair, strict=True):
                style = {"c": T - CELSIUS, "vmin": 250, "vmax": 370, "s": 16, "marker": marker}
                dots = ax.scatter(molality, percent(*values), label=name, **style)
        upper.set(title=f"{salt}, {model.name}", ylabel="error in pressure, %")
        lower.set(xlabel="mol/kg", ylabel="error in lowering, %")
    for ax in axes:
        ax.axhline(0, color="k", lw=0.5)
    axes[0].legend()
    for ax, linear, ticks in (
        (axes[1], 5, [-5, 0, 5, 20, 50]),
        (axes[3], 100, [-1000, -100, -50, 0]),
    ):
        ax.set_yscale("symlog", linthresh=linear, linscale=2)
        ax.set_yticks(ticks, labels=ticks)
        ax.autoscale()
    figure.colorbar(dots, ax=axes, label="T, °C", aspect=40)
    return figure, comparisons


def salt_in_steam(folder: Path, models: Models) -> Study:
    eos = models.ternary
    data = read(folder / "nacl_h2o_vle_bischoff1986.csv")
    data = data[(data.flag == "") & np.isfinite(data.NaCl_wt_pct)]
    liquid, vapor = (
        mass_percent(x)[:, NACL] for x in tie_lines(eos, NACL, data.T_K, data.p_MPa * MPA)
    )
    is_liquid, has_halite = data.phase_sampled == "liquid", data.assemblage != "V+L"
    model, is_near = np.where(is_liquid, liquid, vapor), data.p_MPa > 21
    groups = {
        "vapour, 373-376 °C, to 21 MPa": ~is_liquid & ~has_halite & ~is_near,
        "vapour, 373-376 °C, above 21 MPa": ~is_liquid & ~has_halite & is_near,
        "vapour beside halite, 324-503 °C": has_halite,
        "liquid, about 9 wt%": is_liquid & ~is_near,
        "liquid, below 0.2 wt%": is_liquid & is_near,
    }
    figure, axes = panels(3)
    for ax, T in zip(axes[:2], (646.15, 648.55), strict=True):
        p = 23.5 - 10 * np.linspace(1, 0, 300) ** 2
        for side in tie_lines(eos, NACL, T, p * MPA):
            ax.semilogx(mass_percent(side)[:, NACL], p, "k", lw=1)
        rows = data[~has_halite & (np.abs(data.T_K - T) < 1)]
        ax.plot(rows.NaCl_wt_pct, rows.p_MPa, "o", ms=3)
        ax.set(title=f"{T - CELSIUS:.1f} °C", xlabel="wt% NaCl", ylabel="p, MPa")
    t = data.T_K[has_halite] - CELSIUS
    axes[2].semilogy(t, model[has_halite], "k", t, data.NaCl_wt_pct[has_halite], "o", lw=1, ms=3)
    axes[2].set(title="vapour beside halite", xlabel="T, °C", ylabel="wt% NaCl")
    return figure, [
        Comparison(k, model[rows], data.NaCl_wt_pct[rows]) for k, rows in groups.items()
    ]


def bands(T: np.ndarray, *edges: int) -> Iterator[tuple[str, np.ndarray]]:
    """Ranges of °C. A temperature on an inner edge belongs to the colder one."""
    band = np.searchsorted(edges[1:-1], np.round(T - CELSIUS, 6))
    for k in range(len(edges) - 1):
        yield f"{edges[k]}-{edges[k + 1]} °C", band == k


def nacl_isotherms(folder: Path, models: Models) -> Study:
    eos = models.ternary
    data = read(folder / "driesner_vl_isotherms_CORRELATION.csv")
    # An isotherm ends at pure water or at its critical point, and neither is a brine that boils.
    data = data[(data.T_K >= COLDEST) & (data.x_NaCl_liq > 1.001 * data.x_NaCl_vap)]
    x = in_water(NACL, data.x_NaCl_liq)
    boiling, salinity = fj.bubble_point(eos, T=data.T_K, x=x), mass_percent(x)[:, NACL]
    steam = tie_lines(eos, NACL, data.T_K, data.p_MPa * MPA)[1][:, NACL]
    density = np.asarray(boiling.phases.density)[:, 0]
    quantities = [
        Comparison("boiling pressure", np.asarray(boiling.p) / MPA, data.p_MPa),
        Comparison("liquid density", density, data.rho_liq_kg_per_m3),
        Comparison("NaCl in the vapour", steam, data.x_NaCl_vap),
    ]
    groups = [
        (name, rows & (salinity <= 50)) for name, rows in bands(data.T_K, 300, 500, 700, 1000)
    ]
    groups.append(("over 50 wt% (out of range)", salinity > 50))
    comparisons = [
        Comparison(f"{label}, {name}", model[rows], reference[rows])
        for label, model, reference in quantities
        for name, rows in groups
    ]

    figure, (isotherms, *maps) = panels(2, 2, width=4.6)
    for k, t in enumerate((400, 500, 600, 800, 1000)):
        rows = data[np.isclose(data.T_K, t + CELSIUS)]
        p = np.geomspace(rows.p_MPa.min(), 1.5 * rows.p_MPa.max(), 1000)
        for side in tie_lines(eos, NACL, t + CELSIUS, p * MPA):
            isotherms.plot(mass_percent(side)[:, NACL], p, f"C{k}", lw=1)
        w = mass_percent(in_water(NACL, np.append(rows.x_NaCl_liq, rows.x_NaCl_vap)))[:, NACL]
        isotherms.plot(w, [*rows.p_MPa] * 2, f"C{k}.", ms=2, label=f"{t} °C")
    isotherms.set(xlabel="wt% NaCl", ylabel="p, MPa")
    isotherms.legend(fontsize="x-small", markerscale=3, handlelength=0.5, frameon=False)
    for ax, (label, *values), limit in zip(maps, quantities, (25, 25, 100), strict=True):
        colors = plt.get_cmap("coolwarm").with_extremes(bad="k")
        style = {"cmap": colors, "vmin": -limit, "vmax": limit, "s": 5, "marker": "s", "lw": 0}
        dots = ax.scatter(
            data.T_K - CELSIUS, salinity, c=percent(*values), plotnonfinite=True, **style
        )
        ax.axhline(50, color="k", lw=0.5, ls="--")
        ax.set(title=label, xlabel="T, °C", ylabel="wt% NaCl in the liquid")
        figure.colorbar(dots, label="error, %", extend="both")
    return figure, comparisons


def nacl_critical_curve(folder: Path, models: Models) -> Study:
    data = read(folder / "driesner_critical_curve_CORRELATION.csv")
    data = data[data.T_K > 380 + CELSIUS - 1e-6]  # nearer to water, relative errors in x diverge
    line = critical_curve(models.sodium, NACL)
    quantities = [
        ("pressure", "MPa", line.p / MPA, data.p_MPa),
        ("NaCl", "mole fraction", line.x[:, 0, 1], data.x_NaCl),
        ("density", "kg/m³", line.density[:, 0], data.rho_kg_per_m3),
    ]
    figure, axes = panels(3)
    comparisons = []
    for ax, (label, unit, model, reference) in zip(axes, quantities, strict=True):
        ax.plot(line.T - CELSIUS, model, "k", data.T_K - CELSIUS, reference, ".", lw=1, ms=3)
        ax.set(xlabel="T, °C", ylabel=f"{label}, {unit}")
        comparisons += [
            Comparison(f"{label}, {name}", along(line, model, data.T_K[rows]), reference[rows])
            for name, rows in bands(data.T_K, 380, 500, 700, 1000)
        ]
    return figure, comparisons


STUDIES = (
    water_co2,
    co2_solubility,
    vapor_pressures,
    salt_in_steam,
    nacl_isotherms,
    nacl_critical_curve,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of tables; see the validation page")
    parser.add_argument("output", type=Path, help="the folder for the plots and errors.md")
    parser.add_argument("--model", help="a name or parameter file, in place of the Duan models")
    parser.add_argument("--against", type=Path, help="an earlier errors.md, or the validation page")
    names = [study.__name__ for study in STUDIES]
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="these studies")
    arguments = parser.parse_args()
    models = Models(arguments.model, arguments.model) if arguments.model else Models()
    earlier = arguments.against and arguments.against.read_text(encoding="utf-8")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", fj.FeosWarning)  # failures are counted as missed
    tables = []
    for study in (study for study in STUDIES if study.__name__ in arguments.only):
        figure, comparisons = study(arguments.data, models)
        figure.savefig(arguments.output / f"{study.__name__.replace('_', '-')}.png", dpi=85)
        rows = [comparison.row() for comparison in comparisons]
        tables.append("\n".join([f"## {study.__name__}\n", HEADER, *rows, ""]))
        print(tables[-1], flush=True)
    (arguments.output / "errors.md").write_text("\n".join(tables), encoding="utf-8")
    if earlier:
        print(verdicts("\n".join(tables), earlier))


if __name__ == "__main__":
    main()
