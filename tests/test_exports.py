"""The top-level names, which load on first use."""

import pickle
import re
import sys

import igsurv
from tests.installed import ROOT, run

MODULES = {
    "cli",
    "datasets",
    "distributions",
    "evaluation",
    "gof",
    "io",
    "plotting",
    "sklearn",
    "special",
}


def test_a_star_import_brings_every_name_and_no_module():
    names = {}
    exec("from igsurv import *", names)
    assert {"IGFitter", "burn_in", "DataError"} <= set(names)
    assert not MODULES & set(names)
    assert set(dir(igsurv)) == {*igsurv.__all__, *MODULES, "__version__"}
    assert not hasattr(igsurv, "IGFiter")
    for name in igsurv.__all__:
        assert pickle.loads(pickle.dumps(names[name])) is getattr(igsurv, name)


def test_a_type_checker_sees_the_names_and_flags_a_misspelt_one(tmp_path):
    script = "; ".join(["import igsurv", *(f"igsurv.{name}" for name in [*dir(igsurv), "IGFiter"])])
    settings = tmp_path / "mypy.ini"
    # Only the stub is read, which is quick.
    settings.write_text(
        "[mypy]\n[mypy-igsurv.*]\nfollow_imports = skip\n[mypy-igsurv]\nfollow_imports = normal\n"
    )
    options = ["--config-file", settings, "--cache-dir", tmp_path]
    report = run(sys.executable, "-m", "mypy", *options, "-c", script, cwd=ROOT).stdout
    assert re.findall(r"error: ([^;\n]*)", report) == ['Module has no attribute "IGFiter"']
