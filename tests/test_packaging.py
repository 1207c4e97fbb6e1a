"""The package as users get it: a wheel, built from the source archive without any download."""

import csv
import os
import re
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from cli.running import invoke

import feos_jax as fj

ROOT = Path(__file__).parent.parent

RUN_INSTALLED_SCRIPT = """
import os, sys
from importlib.metadata import distributions
import feos_jax

site = os.environ["PYTHONPATH"]
assert feos_jax.__file__.startswith(site), feos_jax.__file__
(package,) = distributions(path=[site])
sys.exit(package.entry_points["feos-jax"].load()())
"""


def python(*arguments, cwd, **environment):
    command = [sys.executable, *map(str, arguments)]
    env = {**os.environ, "PYTHONUTF8": "1", **environment}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    python("-m", "hatchling", "build", "-t", "sdist", "-d", folder, cwd=ROOT)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(folder / "source")
    (source,) = (folder / "source").iterdir()
    python("-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=source)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_wheel_holds_the_package_and_every_parameter_file(site):
    def files(folder):
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.toml")}

    assert files(site / "feos_jax" / "params") == files(ROOT / "params") != {}
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["feos_jax"]


def test_wheel_runs_the_main_job_outside_the_checkout(site, tmp_path):
    states = ROOT / "examples" / "data" / "bakker1999.csv"
    job = ["props", states, "--model", "bowers-helgeson"]
    output = python("-c", RUN_INSTALLED_SCRIPT, *job, cwd=tmp_path, PYTHONPATH=str(site))
    rows = list(csv.DictReader(output.splitlines()))
    assert len(rows) == 104
    assert all(float(row["density_kg_per_m3"]) > 0 for row in rows)


def test_wheel_holds_the_notice_which_credits_every_parameter_file(site):
    (notice,) = site.glob("*.dist-info/licenses/NOTICE")
    text = notice.read_text(encoding="utf-8")
    assert "U.S. Geological Survey" in text
    named = set(re.findall(r"[\w-]+\.toml", text)) - {"manifest.toml"}
    assert named == {path.name for path in (ROOT / "params").glob("*.toml")}


@pytest.mark.slow
def test_wheel_runs_the_first_command_of_the_readme(site, tmp_path):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    arguments = re.search(r"^feos-jax (.*)", readme, re.MULTILINE)[1].split()
    output = python("-c", RUN_INSTALLED_SCRIPT, *arguments, cwd=tmp_path, PYTHONPATH=str(site))
    (row,) = csv.DictReader(output.splitlines())
    assert row["status"] == "ok"
    # Between CO2 and 10 wt% NaCl at this T and p, by Span and Wagner and by Driesner.
    assert 650 < float(row["density_kg_per_m3"]) < 820


def test_the_version_is_the_same_everywhere(site):
    version = fj.__version__
    assert [path.name for path in site.glob("*.dist-info")] == [f"feos_jax-{version}.dist-info"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    changes = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert re.search(r"^## (\S+)", changes, re.MULTILINE)[1] == version
    assert invoke("--version").stdout == f"feos-jax {version}\n"


def test_import_loads_no_table_plot_or_command_line_library():
    loaded = python("-c", "import sys, feos_jax; print(*sys.modules)", cwd=ROOT).split()
    edges = {"click", "matplotlib", "openpyxl", "pandas", "pint", "pyarrow", "rich", "typer"}
    assert "jax" in loaded
    assert edges.isdisjoint(loaded)
