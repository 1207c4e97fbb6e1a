"""Redraws Figs. 3-9 and 11 of Duan, Møller and Weare (1995) into the working folder."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import feos_jax as fj

eos = fj.model("duan1995")  # H2O, CO2, NaCl
CELSIUS, MPA = 273.15, 1e6


def panels(rows, columns, height=3.2):
    size = 3.5 * columns, height * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    return figure, axes.ravel()


def with_gas(salinity, gas):
    """A brine of this mass fraction of NaCl, mixed with this mole fraction of CO2."""
    brine = np.multiply.outer(salinity, [-1, 0, 1]) + np.array([1, 0, 0])
    brine = np.asarray(fj.from_mass_fractions(eos, brine))
    return (1 - gas[..., None]) * brine + gas[..., None] * np.array([0, 1, 0])


def critical_points(ax, *columns):
    curves = fj.plot.curves(ax)
    return np.transpose([curves[name] for name in columns])[curves["kind"] == "critical_point"]


def ternary_sections():
    conditions = {  # °C and MPa
        "Fig. 3a": (500, 200),
        "Fig. 3b": (500, 100),
        "Fig. 3c": (600, 100),
        "Fig. 3d": (700, 100),
        "Fig. 4": (800, 200),
        "Fig. 5": (930, 750),
        "Fig. 6": (850, 200),
        "Fig. 7": (700, 500),
        "Three fluids": (350, 100),
    }
    figure, axes = panels(3, 3, height=3)
    for ax, (name, (t, p)) in zip(axes, conditions.items(), strict=True):
        ax.set_title(f"{name}: {t} °C, {p} MPa")
        fj.plot.ternary(eos, t + CELSIUS, p * MPA, basis="mass", ax=ax)
        plait_points = critical_points(ax, "x_H2O", "x_CO2", "x_NaCl")
        print(f"{t} °C, {p} MPa: plait points at x =", plait_points.round(3))
    fj.plot.share_legend(figure)
    return figure


def isopleths():
    """Four of the compositions that Gehrig measured, from the paper's Table 6."""
    fluids = [
        [0.9688, 0.0121, 0.0191],
        [0.9146, 0.0674, 0.0180],
        [0.9252, 0.0431, 0.0317],
        [0.8677, 0.0654, 0.0669],
    ]
    T, top = np.linspace(300, 600, 301) + CELSIUS, 300
    limits = {"T": (T[0], T[-1]), "p": (5 * MPA, top * MPA)}
    figure, axes = panels(2, 2, height=3.4)
    for ax, z in zip(axes, fluids, strict=True):
        ax.set_title(f"{100 * z[1]:.1f} mol% CO₂, {100 * z[2]:.1f} mol% NaCl")
        fj.plot.isopleth(eos, z, spinodal=False, ax=ax, **limits)
        # The paper draws only the one-phase part of each isochore, which needs no flash at given v.
        for v in 23, 25, 28, 32, 38:  # cm³/mol
            p = np.asarray(fj.state(eos, T=T, v=v * 1e-6, x=z).p)
            shown = (np.asarray(fj.flash(eos, T=T, p=p, z=z).n_phases) == 1) & (p < top * MPA)
            # Within the boundary, the pressure may be that of a stable phase of another volume.
            shown &= np.isclose(fj.state(eos, T=T, p=p, x=z).v, v * 1e-6, atol=0)
            ax.plot(T - CELSIUS, np.where(shown, p / MPA, np.nan), "0.3", lw=0.8)
            if shown.any():
                k = np.flatnonzero(shown)[shown.sum() * 4 // 5]
                box = {"color": "w", "pad": 0.5}
                ax.text(T[k] - CELSIUS, p[k] / MPA, v, size=8, ha="center", va="center", bbox=box)
        critical = critical_points(ax, "T_K", "p_Pa") / (1, MPA)
        print(f"x = {z}: critical at K, MPa =", critical.round(1))
    fj.plot.share_legend(figure)
    return figure


def activities():
    figure, axes = panels(1, 3, height=3.9)
    for ax, (t, p) in zip(axes, [(450, 200), (700, 500), (850, 200)], strict=True):
        ax.set_title(f"{t} °C, {p} MPa")
        for salinity in 0.0, 0.2:
            ends = with_gas(salinity, np.array([0, 1]))
            shown = {"components": ["H2O", "CO2"], "label": f"{100 * salinity:.0f} wt% NaCl"}
            fj.plot.activity(eos, t + CELSIUS, p * MPA, ends, ax=ax, **shown)
    fj.plot.share_legend(figure)
    return figure


def immiscibility():
    figure, (triangle, ax) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    triangle.set_title("binodals at 100 MPa")
    for t in 350, 450, 500, 600, 700:
        style = {"basis": "mass", "tie_lines": 0, "label": f"{t} °C"}
        fj.plot.ternary(eos, t + CELSIUS, 100 * MPA, ax=triangle, **style)

    t, middles = np.arange(300, 701, 10), (np.arange(24) + 0.5) / 24
    z = with_gas(0.3 * middles[:, None], 0.5 * middles)
    fluids = fj.flash(eos, T=t[:, None, None] + CELSIUS, p=100 * MPA, z=z)
    assert np.all(fluids.ok)
    share = 100 * np.mean(np.asarray(fluids.n_phases) > 1, (1, 2))
    ax.plot(t, share, "k")
    title = "0-30 wt% brine with 0-50 mol% CO₂"
    ax.set(title=title, xlabel="Temperature (°C)", ylabel="Compositions that unmix (%)")
    print(f"At 100 MPa, immiscibility is narrowest at {t[share.argmin()]} °C")
    return figure


if __name__ == "__main__":
    # Binodals run on to brines beyond the model's range, which are drawn pale.
    with warnings.catch_warnings(action="ignore", category=fj.FeosWarning):
        warnings.filterwarnings("error", ".*(ends early|may be missing)")
        for draw in ternary_sections, isopleths, activities, immiscibility:
            fj.plot.save(draw(), f"{draw.__name__.replace('_', '-')}.png", dpi=85)
            plt.close()
