import csv

import numpy as np
import pytest
from cli.running import invoke
from CoolProp.CoolProp import PropsSI
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from typer.main import get_command

import feos_jax as fj
from feos_jax.cli import app

pytestmark = pytest.mark.slow

C = 273.15
TH = C + np.linspace(200, 300, 101)


def axes():
    return Figure(layout="constrained").subplots()


def drawn(ax, kind):
    lines = [line.get_xydata() for line in ax.lines if line.get_gid() == kind]
    return [points[np.isfinite(points).all(1)] for points in lines]


@pytest.fixture(scope="module")
def water():
    layers = [(2e3, 2000.0), (1.0, 3000.0)]
    return fj.inclusions.interpret(Tm_ice=C, Th=TH, overburden_density=layers)


def test_many_isochores_become_a_band_about_the_median(water):
    ax = fj.plot.inclusions(water, T=(None, C + 400), ax=axes())
    assert not drawn(ax, "isochore")
    (median,), (band,) = drawn(ax, "median isochore"), [p for p in ax.patches if p.get_gid()]

    def pressure(Th):
        density = PropsSI("D", "T", C + Th, "Q", 0, "water")
        return PropsSI("P", "T", C + 400, "D", density, "water") / 1e6

    assert_allclose(median[-1], [400, pressure(250)], rtol=0.01)
    edges = band.get_xy()[np.isclose(band.get_xy()[:, 0], 400), 1]
    assert_allclose(edges, [pressure(290), pressure(210)], rtol=0.01)
    assert len(set(fj.plot.curves(ax)["inclusion"])) == len(TH)


def test_the_boiling_curve_the_geotherm_and_the_depth_axis(water):
    ax = fj.plot.inclusions(water, geotherm=0.05, bands=False, p_unit="kbar", ax=axes())
    assert len(drawn(ax, "isochore")) == len(TH)
    (boiling,), (geotherm,) = drawn(ax, "liquid-vapour curve"), drawn(ax, "geotherm")
    t, p = boiling[(boiling[:, 0] > 50) & (boiling[:, 0] < 370)].T
    assert_allclose(p * 1e8, PropsSI("P", "T", C + t, "Q", 0, "water"), rtol=1e-3)

    def kbar(km):
        return 1e-3 + 9.80665e-2 * (2 * np.minimum(km, 2) + 3 * np.maximum(km - 2, 0))

    assert_allclose(geotherm[:, 1], kbar((geotherm[:, 0] - 15) / 50))
    ax.figure.draw_without_rendering()
    assert_allclose(kbar(np.array(ax.child_axes[0].get_ylim())), ax.get_ylim())


def test_histograms_and_salinities_share_their_colours(water):
    labels = np.where(TH < C + 229.5, "cool", "hot")
    ax = fj.plot.histogram(water, labels=labels, bin_width=50, ax=axes())
    bars = [(bar.get_x(), bar.get_y(), bar.get_height()) for bar in ax.patches]
    assert bars == [(200, 0, 30), (200, 30, 20), (250, 0, 50), (300, 0, 1)]
    other = fj.plot.Th_salinity(water, labels=labels, ax=axes())
    assert_allclose(np.vstack(drawn(other, "inclusion")), np.column_stack([0 * TH, TH - C]))
    colours = [line.get_color() for line in other.lines if line.get_gid()]
    assert [line.get_color() for line in ax.get_legend().get_lines()] == colours
    with pytest.raises(ValueError, match="no inclusion has a p_trap"):
        fj.plot.histogram(water, "p_trap", ax=axes())


@pytest.mark.parametrize("kind", ["inclusions", "th-salinity", "histogram", "heating-run"])
def test_a_figure_takes_every_option_of_the_command(kind):
    commands = get_command(app).commands
    flags = [
        {flag for option in command.params for flag in option.opts}
        for command in (commands["inclusions"], commands["diagram"].commands[kind])
    ]
    assert flags[0] <= flags[1]


def test_figures_from_a_sheet(tmp_path):
    sheet, table = tmp_path / "in.csv", tmp_path / "out.csv"
    sheet.write_text("FIA,Tm ice,B\nx,-5,250\nx,-5,255\ny,,180\n")

    def rows(*options):
        invoke("diagram", *options, sheet, "--column", "B=Th_C", "-o", table)
        return list(csv.DictReader(table.read_text().splitlines()))

    found = rows("inclusions", "--T", "400C", "--T", ":450C")
    assert [float(row["T_K"]) for row in found if row["kind"] == "trapping"] == [C + 400] * 2
    assert max(float(row["T_K"]) for row in found) == pytest.approx(C + 450)
    counts = [(row["label"], row["count"]) for row in rows("histogram", "--bin", "10")]
    assert counts == [("x", "2"), ("y", "1")]
    assert [float(row["Th_K"]) for row in rows("th-salinity")] == [C + 250, C + 255]
    result = invoke("diagram", "heating-run", sheet, "-o", table)
    assert (result.exit_code, "--row must name a row" in result.stderr) == (2, True)


def test_the_heating_run_of_one_row_loses_its_ice_and_bubble_as_measured(tmp_path):
    sheet, table = tmp_path / "in.csv", tmp_path / "out.csv"
    sheet.write_text("Tm ice,Th\n-2,150\n-9,280\n")
    assert invoke("diagram", "heating-run", sheet, "--row", "3", "-o", table).exit_code == 0
    rows = list(csv.DictReader(table.read_text().splitlines()))

    def last(phase):
        return max(float(r["T_K"]) for r in rows if float(r[f"volume_fraction_{phase}"]) > 0) - C

    assert last("ice") == pytest.approx(-9, abs=1)
    assert last("gas") == pytest.approx(280, abs=6)
