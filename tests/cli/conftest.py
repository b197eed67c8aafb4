import io
import warnings
from typing import NamedTuple

import pandas as pd
import pytest

from igsurv.cli import main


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
        return Result(code, *capsys.readouterr())

    return run
