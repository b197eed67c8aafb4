import io
import re
import warnings
from typing import NamedTuple

import pandas as pd
import pytest

from igsurv.cli import main

_QUOTED = re.compile(r"""(?<!\w)('[^']*'|"[^"]*"|“[^”]*”)(?!\w)""")
_PYTHON = re.compile(
    r"\w_col\b|\b(n_boot|n_jobs|profile_ci|to_json|fit_time_varying|compare_models)\b|\bdf(\.\w|\[)"
    r"""|(?<![\w-])[a-z_]+=(True|False|None|''|[.,]? |\.?$)|[a-z]_[a-z]+=\d|\w\.\w+\(\)|[Uu]se \w+Fitter"""
)


def python_syntax(message):
    """Any keyword or call of the package's in a message, outside the user's own words."""
    return _PYTHON.search(_QUOTED.sub("''", message))


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def table(self):
        """What --format csv printed."""
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs igsurv in this process and in ``tmp_path``, which is far quicker than a subprocess."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with warnings.catch_warnings():
            warnings.simplefilter("default")
            try:
                code = main([str(word) for word in words])
            except SystemExit as stop:
                code = stop.code
        result = Result(code, *capsys.readouterr())
        assert not python_syntax(result.err), result.err
        return result

    return run
