import csv
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import feos_jax as fj
from feos_jax.plot.canvas import Canvas
from feos_jax.plot.wording import formula

VDW = fj.model("vdw", ["H2O", "CO2"])
V = 60.8016e-6


def axes():
    return Figure(figsize=(7, 4), layout="constrained").subplots()


def drawn(ax, kind):
    """The points of each line of a kind."""
    return [line.get_xydata() for line in ax.lines if line.get_gid() == kind]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def figure_5():
    limits = {"T": (423.15, 648.15), "p": (-10e6, 35e6)}
    return fj.plot.isopleth(VDW, [0.9, 0.1], isochores=V, ax=axes(), **limits)


def test_isopleth_shows_the_points_of_bakker_2009(figure_5):
    published = {
        "critical point": (338.085, 21.39),
        "homogenization": (290.0, 16.826),
        "nucleation limit": (238.78, 2.183),
    }
    for kind, point in published.items():
        assert drawn(figure_5, kind)[0][0] == pytest.approx(point, abs=0.01)
    assert figure_5.axis() == pytest.approx((150, 375, -10, 35))
    assert (figure_5.get_xlabel(), figure_5.get_ylabel()) == ("Temperature (°C)", "Pressure (MPa)")
    assert "H₂O" in figure_5.get_title()


def test_shading_covers_what_is_unstable(figure_5):
    t, p = np.random.default_rng(0).uniform((150, 1), (375, 25), (200, 2)).T
    (patch,) = figure_5.patches
    shaded = patch.get_path().contains_points(np.column_stack([t, p]))
    split = np.asarray(fj.flash(VDW, T=t + 273.15, p=p * 1e6, z=[0.9, 0.1]).n_phases) > 1
    assert split.sum() > 10
    np.testing.assert_array_equal(shaded, split)


def test_legend_covers_nothing(figure_5):
    figure_5.figure.draw_without_rendering()
    box = figure_5.get_legend().get_window_extent()
    assert figure_5.bbox.x1 <= box.x0 < box.x1 <= figure_5.figure.bbox.x1


def test_files_hold_the_picture_and_its_numbers(figure_5, tmp_path):
    starts = {"a.png": b"\x89PNG", "a.svg": b"<?xml", "a.PDF": b"%PDF", "a.csv": b"panel,"}
    fj.plot.save(figure_5, *(tmp_path / name for name in starts), dpi=40)
    for name, start in starts.items():
        assert (tmp_path / name).read_bytes().startswith(start)
    assert b"/Type3" not in (tmp_path / "a.PDF").read_bytes()
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    path = np.array([(r["T_K"], r["p_Pa"]) for r in rows if r["kind"] == "metastable"], float)
    shown = drawn(figure_5, "metastable isochore")[0]
    np.testing.assert_allclose(path, shown * (1, 1e6) + (273.15, 0))
    assert len({(r["curve"], r["point"], r["phase"]) for r in rows}) == len(rows)


def test_a_failed_save_keeps_the_old_file(tmp_path):
    ax, path = axes(), tmp_path / "a.svg"
    path.write_text("old")
    ax.set_title(r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        fj.plot.save(ax, path)
    with pytest.raises(ValueError, match="must end in"):
        fj.plot.save(ax, path, tmp_path / "a.jpg")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_px_and_Tx_meet_at_the_homogenization_of_bakker_2009():
    px = fj.plot.px(VDW, 563.15, p_unit="BAR", ax=axes())
    Tx = fj.plot.Tx(VDW, 16.826e6, T=(500, 650), T_unit="K", ax=axes())
    assert px.get_ylabel() == "Pressure (bar)"
    for ax, expected in (px, 168.26), (Tx, 563.15):
        liquid = drawn(ax, "binodal")[0]
        liquid = liquid[liquid[:, 0] < 0.15]
        found = np.interp(0.1, *liquid[liquid[:, 0].argsort()].T)
        assert found == pytest.approx(expected, abs=0.2)
    with pytest.raises(ValueError, match="already show"):
        fj.plot.px(VDW, 563.15, ax=px)


@pytest.mark.parametrize("basis", ["mole", "mass"])
def test_tie_lines_join_phases_of_equal_fugacity(basis):
    eos = fj.model("pr", ["CO2", "CH4", "N2"])
    ax = fj.plot.ternary(eos, 250.0, 9e6, basis=basis, tie_lines=5, ax=axes())
    x, y = np.moveaxis(drawn(ax, "tie line"), -1, 0)
    top = y / np.sqrt(0.75)
    shares = np.stack([top, x - top / 2, 1 - x - top / 2], -1)
    amounts = shares if basis == "mole" else fj.from_mass_fractions(eos, shares)
    fugacity = np.asarray(fj.state(eos, T=250.0, p=9e6, x=amounts).fugacity)
    assert fugacity.shape == (5, 2, 3)
    np.testing.assert_allclose(fugacity[:, 0], fugacity[:, 1], rtol=1e-6)


def test_activities_are_level_where_a_binary_unmixes():
    ax = fj.plot.activity(VDW, 563.15, 16.826e6, components=["H2O"], ax=axes())
    (level,), (watery, gassy) = drawn(ax, "unmixed"), drawn(ax, "one phase")
    assert level[0, 0] == pytest.approx(0.1, abs=3e-3)
    assert np.ptp(level[:-1, 1]) < 1e-7
    np.testing.assert_allclose([watery[0], gassy[-1]], [(0, 1), (1, 0)], atol=1e-9)


def test_labels_stay_text_and_group_the_isochores():
    labels = [r"_$\oops$", "B", r"_$\oops$"]
    ax = fj.plot.isochores(VDW, [50e-6, V, 55e-6], [9, 1], labels=labels, T=(450, 700), ax=axes())
    ax.figure.draw_without_rendering()  # as mathematics, the label would raise
    assert [text.lstrip("\u200b") for text in legend(ax)[:2]] == [r"_\$\oops\$", "B"]
    first, second, third = (line.get_color() for line in ax.lines if line.get_gid() == "isochore")
    assert first == third != second
    assert set(fj.plot.curves(ax)["label"]) == set(labels)
    assert not drawn(ax, "metastable isochore")


@pytest.mark.slow
def test_inclusions_show_their_isochores_and_trapping():
    with pytest.warns(fj.FeosWarning):
        result = fj.inclusions.interpret(
            x={"H2O": 0.9, "CO2": 0.1}, v=[V, -1], Th=563.15, T_trap=650.0, model=VDW
        )
    with pytest.warns(fj.FeosWarning, match="1 of 2 have no isochore"):
        ax = fj.plot.inclusions(result, T_unit="K", ax=axes())
    (line,), ((trapped,),) = drawn(ax, "isochore"), drawn(ax, "trapping")
    assert line[0] == pytest.approx((563.15, 16.826), abs=0.01)
    slope = 8.314462618 / (V * 1e6 - 31.71)  # R / (v - b)
    assert trapped == pytest.approx((650, 16.826 + slope * (650 - 563.15)), rel=0.01)


def test_extrapolated_stretches_are_pale_and_joined():
    canvas = Canvas(axes(), "x", "y")
    canvas.draw("binodal", np.arange(4), np.arange(4), np.array([True, True, False, False]))
    pale, full = (line for line in canvas.ax.lines if line.get_gid())
    assert (pale.get_alpha() < 0.5, full.get_alpha()) == (True, None)
    np.testing.assert_array_equal(pale.get_ydata(), [np.nan, 1, 2, 3])
    np.testing.assert_array_equal(full.get_ydata(), [0, 1, np.nan, np.nan])
    assert "outside the model's range" in legend(canvas.finish(""))


def test_formulas_get_subscripts():
    assert list(map(formula, ["C2H6", "CaCl2", "1-butene"])) == ["C₂H₆", "CaCl₂", "1-butene"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fj.plot.isopleth(VDW, [9, 1], T_unit="bar"), "no unit of temperature"),
        (lambda: fj.plot.isopleth(VDW, [9, 1], p=(2e6, 1e6)), "rise"),
        (lambda: fj.plot.isochores(VDW, [V, V], [9, 1], labels=["a"]), "one for each"),
        (lambda: fj.plot.activity(VDW, 500, 1e7, [[1, 1], [2, 2]]), "same fluid"),
        (lambda: fj.plot.activity(VDW, 500, 1e7, components=["co2"]), "one of H2O, CO2"),
        (lambda: fj.plot.ternary(VDW, 500, 1e7, basis="wt"), "basis"),
        (lambda: fj.plot.curves(axes()), "nothing here"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_matplotlib_loads_on_first_use_and_pyplot_not_at_all():
    script = (
        "import sys, feos_jax as fj, feos_jax.cli; assert 'matplotlib' not in sys.modules; "
        "fj.plot.px; assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
