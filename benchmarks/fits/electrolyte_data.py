"""The measurements behind electrolyte-pr, as one table in SI units.

A row has a `quantity`, its `value`, `T`, `p`, the `amounts` of the liquid, a `system`, a
`publication`, whether that is `held_out` of the fit, and why it is `excluded`, if it is.
"""

import csv
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
from CoolProp.CoolProp import PropsSI
from scipy.interpolate import CubicSpline
from thermo.electrochem import Laliberte_density

import feos_jax as fj

IONS = {"NaCl": 2, "KCl": 2, "NH4Cl": 2, "CaCl2": 3, "MgCl2": 3, "Na2SO4": 3}
MASS = dict(zip(names := ["H2O", "CO2", "CH3OH", *IONS], fj.molar_mass(names), strict=True))
WATER = 1 / MASS["H2O"]  # mol/kg
T_WINDOW, HIGHEST_PRESSURE = (290.0, 435.0), 40.5e6

# The split was fixed before any error was seen. Systems with few publications are split here, so
# that the fitted side spans the range. Of all other publications, a checksum holds out a third.
FITTED = {
    *("Rumpf 1993", "Rumpf 1994", "Perez-Salado 2007", "Tong 2013", "Prutton 1945"),
    *("Yasunishi 1979", "Onda 1970", "Spycher 2003", "Wiebe 1941", "Muller 1988", "Wang 2021"),
    *("Olds 1942", "Culberson 1951", "O'Sullivan 1970", "Wiebe 1933", "Gillespie 1980"),
    *("Pitzer 1973", "Wood 1984", "Rard 1981", "Holmes 1978", "Holmes 1986", "Holmes 1996"),
    *("CoolProp", "Driesner 2007", "Laliberte 2009"),
    *("10.1021/je500623w", "10.1016/j.jct.2016.02.026", "10.1016/j.fluid.2017.12.004"),
    *("10.1016/j.fluid.2018.01.011", "10.1016/j.fluid.2016.05.015", "10.1021/je700210n"),
}
HELD_OUT = {
    *("Hou 2012", "Bamberger 2000", "Yan 2011", "Koschel 2006", "Bermejo 2005", "Liu 2011"),
    *("Messabeb 2017", "Zhao 2015", "dos Santos", "Lara 2021", "Poulain 2019", "Gilbert 2016"),
    *("Yarym-Agaev 1985", "Sanchez-Vicente 2022", "O'Sullivan 1966", "Hamer 1972"),
    *("Robinson 1941", "Platford 1968", "Kuschel 1985", "Padova 1977", "Stokes 1945"),
    *("10.1021/je300332b", "10.1021/je400684k", "10.1016/j.jct.2019.03.027"),
    *("10.1016/j.fluid.2013.11.009", "10.1021/je201299u"),
}
# One publication under two names.
ALIASES = {
    "10.1016/j.fluid.2005.10.006": "Bermejo 2005",
    "10.1016/j.fluid.2006.06.006": "Koschel 2006",
    "10.1016/j.fluid.2018.02.002": "Ahmadi 2018",
    "10.1021/acs.jced.7b00591": "Messabeb 2017",
    "10.1021/je400396s": "Tong 2013",
    "Rard": "Rard 1981",
}
HARMLESS_FLAGS = ("", "p rounded to 0.1 MPa upstream", "relabelled MgCl2 -> KCl here")
# At 313 K and 10 MPa these give 0.017 and 0.0076, where the other publications have about 0.004.
DISPUTED_WATER_CONTENTS = ("Wang 2021", "10.1016/j.fluid.2018.08.006")
DISPUTED = "water contents far above all other publications'"
# Two faults that the first fit showed. Both are on the fitted side, so no score gains by them.
IMPOSSIBLE = {
    ("10.1016/j.fluid.2008.02.014", salt): "a water activity of 0.69 in 1.9 mol/kg NaCl, and so on"
    for salt in IONS
} | {("10.1021/je500623w", "MgCl2"): "a water activity of 0.85 in 6 mol/kg MgCl2, and so on"}
# The CAS number, and the highest mass fraction and temperature at which we use the correlation.
LALIBERTE = {
    "KCl": ("7447-40-7", 0.26, 390),
    "NH4Cl": ("12125-02-9", 0.24, 370),
    "CaCl2": ("10043-52-4", 0.36, 390),
    "MgCl2": ("7786-30-3", 0.32, 370),
    "Na2SO4": ("7757-82-6", 0.22, 370),
}


@dataclass(frozen=True)
class Row:
    quantity: str
    value: float
    T: float
    p: float
    amounts: dict[str, float]
    system: str
    publication: str
    excluded: str = ""

    @property
    def held_out(self) -> bool:
        if self.publication in FITTED | HELD_OUT:
            return self.publication in HELD_OUT
        return zlib.crc32(self.publication.encode()) % 3 == 0


class Record(dict):
    """One line of a file."""

    def number(self, column: str) -> float:
        return float(self.get(column) or 0)

    @property
    def salts(self) -> dict[str, float]:
        if "salt" in self:
            salt, w = self["salt"], self.number("w_salt")
            return {salt: self.number("m_salt_mol_per_kg") or w / (1 - w) / MASS[salt]}
        return {salt: m for salt in IONS if (m := self.number(f"m_{salt}_mol_per_kg"))}

    def row(self, quantity: str, value: float, amounts: dict[str, float], system: str) -> Row:
        flag = self.get("flag", "")
        excluded = "" if flag in HARMLESS_FLAGS else f"flagged: {flag}"
        if self.get("p_kind", "total") != "total":
            excluded = "a partial pressure"
        T, p = self.number("T_K"), 1e6 * self.number("p_MPa") or 101325.0
        return Row(quantity, value, T, p, amounts, system, publication(self["source"]), excluded)


def publication(source: str) -> str:
    """The first author and the year, or the DOI where a file gives nothing else."""
    if source.startswith("doi:"):
        name = source.removeprefix("doi:")
    else:
        words = source.removeprefix("compiled in ").split("(doi")[0]
        author = re.match(r"(dos |de )?[\w'-]+", words)[0]
        name = " ".join([author, *re.findall(r"(?:18|19|20)\d\d", words)[:1]])
    return ALIASES.get(name, name)


def records(folder: Path, *names: str) -> Iterator[Record]:
    for name in names:
        with (folder / f"{name}.csv").open(encoding="utf-8") as file:
            yield from map(Record, csv.DictReader(file))


def vapour_pressure(T: float) -> float:
    return PropsSI("P", "T", T, "Q", 0, "Water")


def _molality(record: Record, gas: str) -> float:
    """Mole fractions are read as salt-free, but for those of ThermoML and Bermejo."""
    salts, x, w = record.salts, record.number(f"x_{gas}"), record.number("CO2_wt_pct") / 100
    if w:
        return w / (1 - w) * (1 + sum(m * MASS[salt] for salt, m in salts.items())) / MASS["CO2"]
    counts_salt = "p_kind" in record or record["source"].startswith("Bermejo")
    solvent = WATER + counts_salt * sum(salts.values())
    return record.number("m_CO2_mol_per_kg") or x / (1 - x) * solvent


def _gas_in_brine(folder: Path, gas: str, *files: str) -> Iterator[Row]:
    for record in records(folder, *files):
        salts = record.salts
        system = f"{gas} in " + ("mixed brines" if len(salts) > 1 else next(iter(salts), "water"))
        if molality := _molality(record, gas):
            yield record.row("solubility", molality, {"H2O": WATER, gas: molality} | salts, system)
        if y := record.number("y_H2O") or (1 - float(record.get(f"y_{gas}") or 1)):
            yield record.row("water content", y, {"H2O": WATER, gas: 2.0}, system)


def _screened(row: Row) -> Row:
    if not (T_WINDOW[0] <= row.T <= T_WINDOW[1] and row.p <= HIGHEST_PRESSURE):
        reason = "outside 290-435 K or above 40.5 MPa"
    elif re.search(r" 18\d\d$", row.publication):
        reason = "from the 19th century"
    elif row.quantity == "solubility" and row.p < 2 * vapour_pressure(row.T):
        reason = "below twice water's vapour pressure, where that decides the solubility"
    elif row.quantity == "water content" and row.publication in DISPUTED_WATER_CONTENTS:
        reason = DISPUTED
    else:
        return row
    return replace(row, excluded=row.excluded or reason)


def _without_duplicates(rows: list[Row]) -> Iterator[Row]:
    """A value that a compilation repeats stays with the publication that comes first."""
    seen: dict[tuple, list[Row]] = {}
    for row in rows:
        earlier = seen.setdefault((row.quantity, row.system, round(row.T)), [])
        repeats = any(
            (row.publication == other.publication or row.publication == "Spycher 2003")
            and abs(row.p / other.p - 1) < 0.005
            and abs(row.value / other.value - 1) < 0.005
            and all(np.isclose(row.amounts.get(s, 0), other.amounts.get(s, 0)) for s in IONS)
            for other in earlier
        )
        earlier.append(row)
        yield replace(row, excluded=row.excluded or "a duplicate") if repeats else row


def gas_rows(folder: Path) -> list[Row]:
    """Solubilities in mol/kg of water, and mole fractions of water in the gas."""
    co2 = ["co2_water_bamberger2000", "co2_water_compilation", "thermoml_co2_water"]
    co2 += ["co2_phase_water_content_spycher2003", "co2_brine_single_salt", "co2_chloride_brines"]
    co2 += ["co2_na2so4_bermejo2005", "co2_nacl_compilation", "thermoml_co2_nacl"]
    rows = [
        *_gas_in_brine(folder, "CO2", *co2),
        *_gas_in_brine(folder, "CH4", "ch4_water_nacl_compilation", "thermoml_ch4_water"),
        *_gas_in_brine(folder, "N2", "n2_water_nacl_compilation"),
    ]
    return list(_without_duplicates([_screened(row) for row in rows]))


def bubble_rows(folder: Path) -> Iterator[Row]:
    """Bubble pressures without salt. Pairs of gases have liquids only below the window."""
    pairs = {"co2_methanol": ("CO2", "CH3OH"), "methanol_water": ("CH3OH", "H2O")}
    pairs |= {"co2_ch4": ("CO2", "CH4"), "co2_n2": ("CO2", "N2"), "n2_ch4": ("N2", "CH4")}
    for name, (first, second) in pairs.items():
        for record in records(folder, f"thermoml_{name}"):
            if 0 < (x := record.number(f"x_{first}")) < 1:
                amounts, p = {first: x, second: 1 - x}, 1e6 * record.number("p_MPa")
                row = record.row("bubble pressure", p, amounts, f"{first}-{second}")
                yield _screened(row) if "CH3OH" in amounts else row
    for record in records(folder, "thermoml_co2_methanol_water"):
        w, x = record.number("solvent_w_CH3OH"), record.number("x_CO2")
        water = record.number("solvent_mol_H2O_per_mol_CH3OH")
        water = water or (1 - w) / w * MASS["CH3OH"] / MASS["H2O"]
        amounts = {"H2O": water, "CO2": x / (1 - x) * (1 + water), "CH3OH": 1.0}
        p = 1e6 * record.number("p_MPa")
        yield _screened(record.row("bubble pressure", p, amounts, "CO2-CH3OH-H2O"))


def _brine_row(record: Record, quantity: str, value: float, salt: str, molality: float) -> Row:
    row = record.row(quantity, value, {"H2O": WATER, salt: molality}, salt)
    return replace(row, p=max(101325.0, vapour_pressure(row.T)))


def _ln_steam_fugacity(T: float, p: float) -> float:
    return PropsSI("Gmolar", "T", T, "P|gas", p, "Water") / (PropsSI("gas_constant", "Water") * T)


def activity_rows(folder: Path) -> Iterator[Row]:
    """Osmotic and activity coefficients at 298 K, and water activities from vapour pressures."""
    for record in records(folder, "osmotic_298K_pitzer_mayorga_CORRELATION"):
        yield _brine_row(record, "osmotic", record.number("phi"), *record.salts.popitem())
    for record in records(folder, "nacl_activity_coefficient_hamer_wu1972"):
        yield _brine_row(record, "gamma", record.number("gamma_pm"), *record.salts.popitem())
    files = "thermoml_brine_vapour_pressure", "brine_vapour_pressure_lowering_wood1984"
    for record in records(folder, *files):
        T, (salt, molality) = record.number("T_K"), record.salts.popitem()
        if T > 475:  # Wood's coolest isotherm anchors the hot end of the window
            continue
        pure = vapour_pressure(T)
        p = 1e6 * record.number("p_MPa") or pure - 1e6 * record.number("dp_MPa")
        activity = np.exp(_ln_steam_fugacity(T, p) - _ln_steam_fugacity(T, pure))
        row = _brine_row(record, "water activity", activity, salt, molality)
        if not 0 < molality <= 6.2:
            row = replace(row, excluded="no salt, or more than 6.2 mol/kg")
        elif reason := IMPOSSIBLE.get((row.publication, salt)):
            row = replace(row, excluded=reason)
        yield row


def isopiestic_rows(folder: Path, hot_nacl=None) -> Iterator[Row]:
    """Osmotic coefficients from that of the reference solution with the same water activity.

    At 298 K the reference is NaCl, or else KCl or CaCl2, after Pitzer and Mayorga. At other
    temperatures it is `hot_nacl(T, m)`, and without that function those rows are left out.
    """
    tables: dict[str, list[tuple[float, float]]] = {}
    for record in records(folder, "osmotic_298K_pitzer_mayorga_CORRELATION"):
        salt, molality = record.salts.popitem()
        tables.setdefault(salt, []).append((molality, record.number("phi")))
    splines = {salt: CubicSpline(*np.transpose(table)) for salt, table in tables.items()}

    for record in records(folder, "isopiestic_molalities"):
        T, salts = record.number("T_K"), record.salts
        for salt, molality in salts.items():
            references = [
                other
                for other in (("NaCl", "KCl", "CaCl2") if T == 298.15 else ("NaCl",))
                if other != salt and 0.05 <= salts.get(other, 0) <= 1.04 * tables[other][-1][0]
            ]
            if not references or (T != 298.15 and not (hot_nacl and 280 < T < 450)):
                continue
            m = salts[reference := references[0]]
            phi = splines[reference](m) if T == 298.15 else hot_nacl(T, m)
            phi = float(phi) * IONS[reference] * m / (IONS[salt] * molality)
            yield _brine_row(record, "osmotic", phi, salt, molality)


def density_rows(folder: Path) -> Iterator[Row]:
    """Densities from reference equations and correlations. All are fitted."""

    def row(system, source, density, T, p, amounts):
        return Row("density", density, T, p, amounts, system, source)

    fluids = {"H2O": "Water", "CO2": "CO2", "CH3OH": "Methanol", "CH4": "Methane", "N2": "N2"}
    temperatures = np.arange(300.0, 431.0, 10.0)
    for T, p in product(temperatures, np.arange(10e6, 41e6, 5e6)):
        for name, fluid in fluids.items():
            yield row(name, "CoolProp", PropsSI("D", "T", T, "P", p, fluid), T, p, {name: 1.0})

    def brine(salt, w):
        return {"H2O": WATER, salt: w / (1 - w) / MASS[salt]}

    for record in records(folder, "driesner_inclusion_density_CORRELATION"):
        T, w = record.number("Th_K"), record.number("w_NaCl")
        if T_WINDOW[1] >= T and w <= 0.25:
            density = 1e3 * record.number("rho_g_per_cm3")
            yield row("NaCl", "Driesner 2007", density, T, vapour_pressure(T), brine("NaCl", w))

    for salt, (cas, most, hottest) in LALIBERTE.items():
        for T, w in product(temperatures[temperatures <= hottest], np.linspace(0.04, most, 5)):
            density, p = Laliberte_density(T, [w], [cas]), max(101325.0, vapour_pressure(T))
            yield row(salt, "Laliberte 2009", density, T, p, brine(salt, w))
