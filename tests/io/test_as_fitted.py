"""What is saved is what was fitted, and writing it harms nothing that was there."""

import os
import pickle
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import igsurv
from igsurv import AFTFitter
from igsurv.cli.reports import draw
from igsurv.distributions import LogLogistic, LogNormal, Weibull
from igsurv.fitters.saving import write_atomically
from igsurv.reporting.calls import source
from igsurv.reporting.studies import study_of

LIVES = 10 * np.random.default_rng(0).weibull(2, 60)
DF = pd.DataFrame({"T": np.r_[LIVES, [40] * 20], "E": np.r_[np.ones(60, int), [0] * 20]})
posix = pytest.mark.skipif(os.name != "posix", reason="needs pipes and links")


def described(model):
    return model.to_json(), source(study_of(model).model)


def test_later_changes_reach_neither_the_file_nor_the_report():
    inner, knots, parts = AFTFitter(Weibull), [5.0], [Weibull]
    causes = DF.assign(E=DF.E * (1 + np.arange(80) % 2))
    models = [
        igsurv.CureFitter(inner).fit(DF, "T", "E"),
        igsurv.CompetingRisksFitter({1: inner, 2: inner}).fit(causes, "T", "E"),
        igsurv.RoystonParmarFitter(knots).fit(DF[:60], "T", "E"),
        igsurv.MixtureFitter(parts, never_fails=True, n_starts=1).fit(DF["T"], DF.E),
        AFTFitter(Weibull).fit(DF, "T", "E"),
    ]
    before = list(map(described, models))
    inner.set_params(family=LogLogistic)
    knots[0] = 7.0
    parts.append(LogNormal)
    models[-1].family, models[-1].penalizer = LogNormal, 1.0
    assert list(map(described, models)) == before
    assert [described(pickle.loads(pickle.dumps(model))) for model in models] == before
    assert len(models[3].components_) == 1


def test_the_next_fit_takes_the_changes():
    model = AFTFitter(Weibull).fit(DF[:60], "T", "E")
    model.family = LogNormal
    loaded = igsurv.from_json(model.fit(DF[:60], "T", "E").to_json())
    assert_allclose(loaded.distribution().ppf(0.5), np.exp(np.log(LIVES).mean()))


@posix
def test_a_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, "é")
        assert reader.read() == "é".encode()
    assert pipe.is_fifo()


@posix
def test_a_redirected_stream_is_added_to(tmp_path):
    with (tmp_path / "log").open("wb", buffering=0) as log:
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        log.write(b"a")
        write_atomically(link, b"b")
        log.write(b"c")
    assert (tmp_path / "log").read_bytes() == b"abc"


@posix
def test_a_link_stays_one(tmp_path):
    (link := tmp_path / "link").symlink_to("file")
    for text in ("first", "second"):
        write_atomically(link, text)
        assert link.is_symlink()
        assert (tmp_path / "file").read_text() == text


def test_a_plot_that_cannot_be_written_leaves_the_earlier_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (picture := tmp_path / "plot.svg").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        draw(Namespace(plot=str(picture)), lambda ax: ax.axis("off"))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
