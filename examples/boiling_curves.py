"""Draws the boiling curves of CaCl2 and MgCl2 brines with duan2006, into the working folder."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import feos_jax as fj

eos = fj.model("duan2006")
CELSIUS, MPA = 273.15, 1e6


def boiling_pressure(t, salt, percent):
    """In MPa, at °C and wt%. NaN where the first new phase is the denser one."""
    masses = np.zeros((*np.shape(percent), len(eos.components)))
    masses[..., 0], masses[..., eos.components.index(salt)] = 100 - percent, percent
    with warnings.catch_warnings(action="ignore", category=fj.FeosWarning):
        boiling = fj.bubble_point(eos, T=t + CELSIUS, x=fj.from_mass_fractions(eos, masses))
    assert np.all(boiling.ok | (boiling.status == fj.Status.NO_SATURATION))
    return np.asarray(boiling.p) / MPA


if __name__ == "__main__":
    figure, axes = plt.subplots(2, 2, figsize=(8, 6.4), layout="constrained", sharey="row")
    for salt, (isotherms, isopleths) in zip(("CaCl2", "MgCl2"), axes.T, strict=True):
        percent = np.linspace(0, 40, 81)
        for t in 250, 300, 350, 400, 450:
            isotherms.plot(percent, boiling_pressure(t, salt, percent), label=f"{t} °C")
        isotherms.set(title=salt, xlabel=f"wt% {salt}", ylabel="p, MPa")

        t = np.linspace(250, 600, 71)
        for percent in 10, 20, 30, 40:
            p = boiling_pressure(t, salt, percent)
            isopleths.plot(t, p, label=f"{percent} wt%")
            print(f"{percent} wt% {salt} boils at {np.interp(350, t, p):.2f} MPa at 350 °C")
        isopleths.set(xlabel="T, °C", ylabel="p, MPa")
    for ax in axes[:, 1]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig("boiling-curves.png", dpi=85)
    plt.close()
