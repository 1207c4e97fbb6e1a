"""The measurements that `geofluid` is fitted to and judged on, in one layout and SI units.

Flagged rows are dropped, with two exceptions:

- "p rounded to 0.1 MPa upstream" (Bamberger 2000): from 4 MPa up, that is 1% of p at most.
- "below 1.5 times the vapour pressure of water", for Tödheide and Franck and for Takenouchi and
  Kennedy. The flag warns that a small partial pressure of gas magnifies an error in p, but these
  rows hold 3 MPa of CO2 or more, and little else was measured so hot.

Their critical points have no second phase, and are fitted apart. Takenouchi and Kennedy's water
contents to 473 K stay out, as other sources contradict them. Their hotter ones have no flag. Some
isopiestic rows without a flag contradict their own isotherm and go too; see `_isopiestic_slips`.

The rows to hold out were chosen from coverage alone, before any model was run on them:

1. A publication may be held out if the fitted ones still span its system's T, to about 25 K, and
   its p and molality, to about a fifth. It is then held out in every file.
2. Of those, enough are taken for about a quarter of the rows of each property and gas, with some
   on either side of 473 K, and with the mixed brines first, which thus test a prediction.
3. Where one publication alone covers a system or a part of its range, interior isotherms of it
   are held out instead, in every file.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from chemicals.iapws import iapws95_Psat, iapws95_Tc

from benchmarks.fits.geofluid.file import SALTS

COLUMNS = ("T", "p", *SALTS, "gas", "m_gas", "value")
ATMOSPHERE = 101325.0

# The column that holds each kind's value, and its factor to SI units.
KINDS = {
    "density": ("rho_kg_per_m3", 1.0),
    "gas_solubility": ("m_gas_mol_per_kg", 1.0),
    "gas_water_content": ("y_H2O", 1.0),
    "heat_capacity": ("cp_J_per_kg_K_with_IAPWS95", 1.0),
    "isopiestic_vs_NaCl": ("m_NaCl_reference_mol_per_kg", 1.0),
    "osmotic_coefficient": ("phi", 1.0),
    "vapour_pressure": ("p_MPa", 1e6),
    "enthalpy_of_solution": ("dH_kJ_per_mol", 1e3),
    "freezing_point": ("T_K", 1.0),
}

HELD_OUT = (
    # CO2. Malinin's hottest rows are among the reserved ones.
    "Ahmadi 2018",
    "Bamberger 2000",
    "Ellis 1963",
    "Gilbert 2016",
    "Hou 2012",
    "Lara Cruz 2021",
    "Liu 2011",
    "Malinin 1959",
    "Poulain 2019",
    "Shagiakhmetov 1981",
    "Truche 2015",
    "Yan 2011",
    "dos Santos",
    "doi:10.1016/j.fluid.2014.12.043",
    "doi:10.1021/je200991x",
    # CH4
    "Sultanov 1972",
    "Yarym-Agaev 1985",
    "doi:10.1016/j.fluid.2012.05.024",
    # N2
    "Saddington 1934",
    "Sanchez-Vicente 2022",
    # H2S
    "Barrett 1988",
    # H2
    "Chabab 2020",
    "Suciu 1951",
    # Density
    "Hebach 2004",
    # Water activity
    "Davis 1985",
    "Downes 1976",
    "Gilchrist 1989",
    "Grjotheim 1988",
    "Guo 2018",
    "Haas 1976",
    "Platford 1968",
    "Robinson 1966",
    "Scatchard 1938",
    "doi:10.1016/j.jct.2012.09.032",
    "doi:10.1021/acs.jced.8b01217",
    "doi:10.1021/je034197x",
)

# The middles of the bands of T that are held out, in K.
HELD_OUT_ISOTHERMS = {
    "Al Ghafri 2012": (348, 423),
    "Al Ghafri 2013": (348, 423),
    "McBride-Wright 2015": (323, 399),
    "Call 2000": (298,),
    "Rogers 1981": (349,),
    "White 1987": (404, 552),
    "Holmes 1986": (413,),
    "Holmes 1996": (413, 498),
    "Wood 1984": (548,),
    "O'Sullivan 1970": (376,),
    "Olds 1942": (478,),
    "Zezin 2011": (444, 523),
}
HALF_BAND = 4.0

# Publications that first author and year don't name, or don't tell apart.
_NAMES = {
    "doi:10.1016/j.fluid.2005.10.006": "Bermejo 2005",
    "doi:10.1016/j.fluid.2006.06.006": "Koschel 2006",
    "doi:10.1021/acs.jced.7b00591": "Messabeb 2017",
    "doi:10.1021/je400396s": "Tong 2013",
    "dos Santos et al. (doi:10.2139/ssrn.4279657)": "dos Santos",
    "compiled in Spycher et al. 2003, GCA 67, 3015": "Spycher 2003 (compilation)",
    "CRC Handbook, 102nd ed. (evaluated table)": "CRC Handbook",
}


def load(folder: str | Path, kind: str, reserved: bool = False) -> pd.DataFrame:
    """The usable rows of one kind, with `COLUMNS`, `source` and `held_out`.

    T is in K and p in Pa. The salts and `m_gas` are molalities; `m_gas` is NaN in a liquid that is
    saturated with an unknown amount. `value` is as `KINDS` says. Reserved rows are all held out.
    """
    if kind not in KINDS:
        raise ValueError(f"unknown kind {kind!r}; choose from {', '.join(KINDS)}")
    raw = pd.read_csv(Path(folder, "brines", "reserved" if reserved else "", f"{kind}.csv"))
    column, to_si = KINDS[kind]
    rows = pd.DataFrame({"T": raw["T_K"], "p": raw["p_MPa"] * 1e6})
    unstated = rows["p"].isna()
    rows.loc[unstated, "p"] = lowest_pressure(rows["T"][unstated].to_numpy())
    for salt in SALTS:
        rows[salt] = raw[f"m_{salt}_mol_per_kg"].astype(float)
    rows["gas"], rows["m_gas"] = _dissolved_gas(raw)
    rows["value"] = raw[column] * to_si
    rows["source"] = raw["source"].map(_publication)
    rows["held_out"] = reserved | _is_held_out(rows)
    rows = rows[_is_usable(raw["flag"], rows["source"])]
    if kind == "isopiestic_vs_NaCl":
        rows = rows[~_isopiestic_slips(rows)]
    return _without_duplicates(rows)


def solute_properties(folder: str | Path, kind: str) -> pd.DataFrame:
    """Rows of `gas`, T, p, the salts and a `value` for a dissolved gas. None is held out.

    A "volume" is in cm³/mol, a "heat capacity" in J/(mol K) and an "enthalpy of solution" in J/mol.
    """

    def read(name: str, column: str) -> pd.DataFrame:
        raw = pd.read_csv(Path(folder, "more", f"{name}.csv")).rename(columns={"species": "gas"})
        p = 1e6 * raw["p_MPa"] if "p_MPa" in raw else ATMOSPHERE
        return raw.assign(T=raw["T_K"], p=p, value=raw[column])

    if kind == "volume":
        others = read("gas_partial_volume", "v_cm3_mol").query("p_MPa < 1")  # the rest are repeats
        parts = [read("aqueous_gas_apparent_volume", "V_cm3_per_mol"), others]
    elif kind == "heat capacity":
        parts = [read("aqueous_gas_apparent_heat_capacity", "cp_J_per_mol_K")]
    else:
        methane = read("ch4_enthalpy_of_solution_1984", "minus_dH_kJ_mol")
        methane = methane.assign(gas="CH4", value=-1e3 * methane["value"])
        parts = [load(folder, "enthalpy_of_solution"), methane]
    return pd.concat(parts, ignore_index=True).reindex(columns=COLUMNS).fillna(0.0)


def mixed_brine_densities(folder: str | Path) -> pd.DataFrame:
    """In the layout of `load`. None is held out."""
    raw = pd.read_csv(Path(folder, "more", "mixed_brine_density_phreeqc3.csv"))
    rows = raw.assign(T=raw["T_K"], p=1e6 * raw["p_MPa"], value=raw["rho_kg_m3"], gas="")
    return rows.reindex(columns=[*COLUMNS, "source"], fill_value=0.0).assign(held_out=False)


def lowest_pressure(T: np.ndarray) -> np.ndarray:
    """One atmosphere or water's vapour pressure, whichever is higher, in Pa."""
    return np.array([max(ATMOSPHERE, iapws95_Psat(min(t, iapws95_Tc))) for t in T])


def _dissolved_gas(raw: pd.DataFrame) -> tuple:
    if "gas" in raw:
        return raw["gas"], raw.get("m_gas_mol_per_kg", np.nan)
    if "m_CO2_mol_per_kg" in raw:
        m = raw["m_CO2_mol_per_kg"]
        return np.where(m == 0, "", "CO2"), m
    return "", 0.0


def _publication(source: str) -> str:
    """First author and year, or the DOI where the files give nothing else."""
    if source in _NAMES or source.startswith("doi:"):
        return _NAMES.get(source, source)
    author = re.split(r",|&| and | et al| \d", source)[0].strip()
    year = re.findall(r"\b(?:18|19|20)\d\d[a-z]?\b", source)[0]
    return f"{author} {year}"


def _is_usable(flag: pd.Series, source: pd.Series) -> pd.Series:
    hot_classic = source.str.startswith(("Todheide", "Takenouchi"))
    return (
        flag.isna()
        | (flag == "p rounded to 0.1 MPa upstream")
        | ((flag == "below 1.5 times the vapour pressure of water") & hot_classic)
    )


def _isopiestic_slips(rows: pd.DataFrame) -> pd.Series:
    """Rows that are slips of transcription.

    Holmes 1978 has each CaCl2 solution twice. The higher reference, by up to 15%, would make CaCl2
    stronger than MgCl2, and is probably KCl's molality. Two rows of Holmes 1986 lie 40 and 65%
    above their neighbours.
    """
    lowest = rows.groupby(["source", "T", *SALTS])["value"].transform("min")
    twice = (rows["source"] == "Holmes 1978") & (rows["value"] > lowest)
    return twice | ((rows["source"] == "Holmes 1986") & rows["Na2SO4"].isin([1.8302, 1.1275]))


def _is_held_out(rows: pd.DataFrame) -> pd.Series:
    held = rows["source"].isin(HELD_OUT)
    for source, isotherms in HELD_OUT_ISOTHERMS.items():
        for T in isotherms:
            held |= (rows["source"] == source) & ((rows["T"] - T).abs() < HALF_BAND)
    return held


def _without_duplicates(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop exact repeats, and rows of another source that agree with one to rounding.

    Compilations repeat their originals. The held-out copy stays, so that none is fitted.
    """
    rows = rows.drop_duplicates(list(COLUMNS))
    rows = rows.sort_values("held_out", ascending=False, kind="stable")
    repeats = []
    for _, same in rows.groupby(["gas", rows["T"].round(), *(rows[s].round(3) for s in SALTS)]):
        if same["source"].nunique() > 1:
            p, value, source = (same[name].to_numpy() for name in ("p", "value", "source"))
            alike = (
                np.isclose(p[:, None], p, rtol=3e-3, atol=0)
                & np.isclose(value[:, None], value, rtol=2e-4, atol=0)
                & (source[:, None] != source)
            )
            repeats += list(same.index[np.tril(alike).any(axis=1)])
    return rows.drop(repeats).sort_index().reset_index(drop=True)
