"""Runs the Python of the README, the docs and the examples, in this process to share compiles."""

import re
import runpy
import shutil
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PYTHON_BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def python_blocks(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, match.start(1)) + textwrap.dedent(match[1])
        for match in PYTHON_BLOCK.finditer(text)
    ]


def relative(path):
    return path.relative_to(ROOT).as_posix()


PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
# These use only the cubics, or little else. All other pages and examples are slow.
QUICK = {
    *(f"docs/{name}.md" for name in ("compiler", "fitting", "own-model", "properties", "tutorial")),
    *(f"docs/models/{name}.md" for name in ("pr", "srk", "vdw", "ideal-gas")),
    *(f"examples/{name}.py" for name in ("association", "own_model")),
}


def marked(paths):
    return [
        pytest.param(
            path, id=relative(path), marks=[pytest.mark.slow] * (relative(path) not in QUICK)
        )
        for path in paths
    ]


@pytest.fixture
def _scratch_folder(tmp_path, monkeypatch):
    """A working folder in which paths under examples/ resolve and output does no harm."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_scratch_folder")
@pytest.mark.parametrize("page", marked(filter(python_blocks, PAGES)))
def test_page_runs(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.usefixtures("_scratch_folder")
@pytest.mark.parametrize("example", marked(EXAMPLES))
def test_example_runs(example, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [relative(example)])
    runpy.run_path(relative(example), run_name="__main__")
    assert capsys.readouterr().out, "an example prints what it found"


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
