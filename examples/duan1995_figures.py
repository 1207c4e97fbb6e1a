"""Redraws Figs. 3-9 and 11 of Duan, Møller and Weare (1995) into the working folder."""

import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np

import feos_jax as fj

eos = fj.model("duan1995")  # H2O, CO2, NaCl
CELSIUS, MPA = 273.15, 1e6
CORNERS = np.array([[0.5, np.sqrt(3) / 2], [1, 0], [0, 0]])


def panels(rows, columns, height=3.2):
    size = 3.5 * columns, height * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    return figure, axes.ravel()


def mass_fractions(x):
    masses = x * np.asarray(eos.molar_mass)
    return masses / masses.sum(-1, keepdims=True)


def in_triangle(x):
    """The two plot coordinates of mole fractions, in a triangle of mass fractions."""
    return (mass_fractions(x) @ CORNERS).T


def with_gas(salinity, gas):
    """A brine of this mass fraction of NaCl, mixed with this mole fraction of CO2."""
    brine = np.multiply.outer(salinity, [-1, 0, 1]) + np.array([1, 0, 0])
    brine = np.asarray(fj.from_mass_fractions(eos, brine))
    return (1 - gas[..., None]) * brine + gas[..., None] * np.array([0, 1, 0])


def draw_triangle(ax, title):
    ax.fill(*CORNERS.T, fill=False, lw=0.8)
    for name, corner, rise in zip(eos.components, CORNERS, (0.02, -0.07, -0.07), strict=True):
        ax.text(corner[0], corner[1] + rise, name, ha="center")
    ax.set(title=title, aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.1, 0.95))
    ax.axis("off")


@cache
def section(t, p):
    diagram = fj.trace.ternary(eos, t + CELSIUS, p * MPA)
    assert diagram.complete
    return diagram


def draw_binodals(ax, diagram, color):
    for segment in diagram.segments:
        for side in 0, 1:
            ax.plot(*in_triangle(segment.x[:, side]), color=color, lw=1.3)
    ax.plot(*in_triangle(diagram.critical_points.x[:, 0]), "o", color=color, ms=4)


def draw_tie_lines(ax, segment, spacing=0.08):
    travelled = np.linalg.norm(np.diff(mass_fractions(segment.x), axis=0), axis=2).sum(1).cumsum()
    for k in np.flatnonzero(np.diff(travelled // spacing)) + 2:
        ax.plot(*in_triangle(segment.x[k]), color="C0" if segment.in_range[k] else "0.75", lw=0.6)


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
        diagram = section(t, p)
        draw_triangle(ax, f"{name}: {t} °C, {p} MPa")
        for segment in diagram.segments:
            draw_tie_lines(ax, segment)
        for phases in diagram.three_phase.x:
            ax.fill(*in_triangle(phases), color="C1", alpha=0.5, lw=0)
        draw_binodals(ax, diagram, "k")
        print(f"{t} °C, {p} MPa: plait points at x =", diagram.critical_points.x[:, 0].round(3))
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
    figure, axes = panels(2, 2)
    for ax, z in zip(axes, fluids, strict=True):
        boundary = fj.trace.isopleth(eos, z, T=(T[0], T[-1]), p=(5 * MPA, top * MPA))
        assert boundary.complete
        for segment in boundary.segments:
            ax.plot(segment.T - CELSIUS, segment.p / MPA, "k--", lw=1.3)
        critical = boundary.critical_points
        ax.plot(critical.T - CELSIUS, critical.p / MPA, "ko", ms=4)
        for v in 23, 25, 28, 32, 38:  # cm³/mol
            p = np.asarray(fj.state(eos, T=T, v=v * 1e-6, x=z).p)
            shown = (np.asarray(fj.flash(eos, T=T, p=p, z=z).n_phases) == 1) & (p < top * MPA)
            # Within the boundary, the pressure may be that of a stable phase of another volume.
            shown &= np.isclose(fj.state(eos, T=T, p=p, x=z).v, v * 1e-6, atol=0)
            ax.plot(T - CELSIUS, np.where(shown, p / MPA, np.nan), "C0", lw=0.8)
            if shown.any():
                k = np.flatnonzero(shown)[shown.sum() * 4 // 5]
                box = {"color": "w", "pad": 0.5}
                ax.text(T[k] - CELSIUS, p[k] / MPA, v, size=8, ha="center", va="center", bbox=box)
        title = f"{100 * z[1]:.1f} mol% CO2, {100 * z[2]:.1f} mol% NaCl"
        ax.set(title=title, xlabel="T, °C", ylabel="p, MPa", xlim=(300, 600), ylim=(0, top))
        print(f"{title}: critical at {critical.T.round(1)} K, {(critical.p / MPA).round(1)} MPa")
    return figure


def activities():
    gas = np.linspace(0, 0.98, 99)
    figure, axes = panels(1, 3, height=3.5)
    for ax, (t, p) in zip(axes, [(450, 200), (700, 500), (850, 200)], strict=True):
        ax.plot([0, 1], [[1, 0], [0, 1]], color="0.75", lw=0.6)
        for salinity, style in (0.0, "-"), (0.2, "--"):
            fluid = fj.flash(eos, T=t + CELSIUS, p=p * MPA, z=with_gas(salinity, gas))
            activity = np.asarray(fluid.phases.activity)[:, 0]  # the same in every phase
            for k, name in enumerate(eos.components[:2]):
                label = f"{name}, {100 * salinity:.0f} wt% NaCl"
                ax.plot(gas, activity[:, k], f"C{k}{style}", label=label)
        ax.set(title=f"{t} °C, {p} MPa", xlabel="bulk mole fraction of CO2", ylabel="activity")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def immiscibility():
    figure, (triangle, ax) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
    draw_triangle(triangle, "binodals at 100 MPa")
    for k, t in enumerate((350, 450, 500, 600, 700)):
        draw_binodals(triangle, section(t, 100), f"C{k}")
        triangle.plot([], [], f"C{k}", label=f"{t} °C")
    triangle.legend(loc="upper left", frameon=False)

    t, middles = np.arange(300, 701, 10), (np.arange(24) + 0.5) / 24
    z = with_gas(0.3 * middles[:, None], 0.5 * middles)
    fluids = fj.flash(eos, T=t[:, None, None] + CELSIUS, p=100 * MPA, z=z)
    assert np.all(fluids.ok)
    share = 100 * np.mean(np.asarray(fluids.n_phases) > 1, (1, 2))
    ax.plot(t, share, "k")
    title = "0-30 wt% brine with 0-50 mol% CO2"
    ax.set(title=title, xlabel="T, °C", ylabel="compositions that unmix, %")
    print(f"At 100 MPa, immiscibility is narrowest at {t[share.argmin()]} °C")
    return figure


if __name__ == "__main__":
    # Binodals run on to brines beyond the model's range, whose tie lines are drawn grey.
    with warnings.catch_warnings(action="ignore", category=fj.FeosWarning):
        for draw in ternary_sections, isopleths, activities, immiscibility:
            draw().savefig(f"{draw.__name__.replace('_', '-')}.png", dpi=85)
            plt.close()
