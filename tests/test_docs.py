"""Every example in the manual runs: Python blocks, igsurv commands, notebooks and figures."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

import igsurv
from igsurv.cli import main

ROOT = Path(__file__).parent.parent
TEXTS = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
PAGES = {
    name: blocks
    for name, text in TEXTS.items()
    if (blocks := re.findall(r"^```(python|sh)\n(.*?)^```", text, re.S | re.M))
}


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.filterwarnings("ignore::ResourceWarning")  # a Dask cluster's shutdown
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "datasets", "datasets")
    names = {"__name__": __name__}
    for language, block in PAGES[page]:
        if language == "python":
            exec(compile(block, page, "exec"), names)
            pyplot.close("all")
        else:
            for command in re.findall(r"(?:^|&& )igsurv (.*)", block.replace("\\\n", ""), re.M):
                assert main(shlex.split(command)) == 0


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda path: path.stem
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning:jupyter", "ignore::ResourceWarning")
def test_notebooks(path, tmp_path):
    notebook = NotebookClient(
        nbformat.read(path, 4), resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]


def test_the_figures_can_be_redrawn(tmp_path):
    runpy.run_path(str(ROOT / "docs" / "figures.py"))["draw"](tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        path.name for path in ROOT.glob("docs/img/*")
    }


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"^::: .*\.(\w+)$", TEXTS["api.md"], re.M))
    modules = (
        igsurv,
        igsurv.distributions,
        igsurv.evaluation,
        igsurv.gof,
        igsurv.plotting,
        igsurv.datasets,
        igsurv.sklearn,
    )
    assert listed == {name for module in modules for name in module.__all__}
