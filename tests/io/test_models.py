import json
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import igsurv
from igsurv import DataError, from_json
from igsurv import distributions as d
from igsurv.fitters import saving as storage
from tests.catalogue import lenient
from tests.io.saved import DF, FOLDER, KINDS, SUBJECTS, answers, without_synthetic_studies

RICH = FOLDER / "version_1" / "ig-aft.json"


def resealed(change, path=RICH):
    """An edited file whose checksum is right, as someone who meant it would make."""
    whole = json.loads(path.read_text())
    change(whole["model"])
    return json.dumps(whole | {"sha256": storage.checksum(whole["model"])})


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_answers_identically(kind, capsys, monkeypatch):
    without_synthetic_studies(monkeypatch)
    with lenient():
        model = KINDS[kind]()
        loaded = from_json(model.to_json())
    assert_array_equal(answers(loaded), answers(model))
    assert (type(loaded), loaded.status_, loaded.at_boundary_) == (
        type(model),
        model.status_,
        model.at_boundary_,
    )
    printed = [(m.print_summary(style="ascii"), capsys.readouterr().out) for m in (model, loaded)]
    assert printed[0] == printed[1]
    assert loaded.to_json() == model.to_json()


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("version_*/*.json")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_files_of_every_released_version_still_open(path):
    with lenient():
        loaded = from_json(path)
    assert_allclose(
        answers(loaded),
        json.loads(path.parent.with_suffix(".json").read_text())[path.stem],
        rtol=1e-7,
    )


def test_every_fitter_has_a_stored_file():
    stored = {
        json.loads(path.read_text())["model"]["fitter"] for path in FOLDER.glob("version_*/*")
    }
    assert stored == {name for name in igsurv.__all__ if name.endswith("Fitter")} - {
        "RegressionFitter"
    }


def test_the_file_holds_no_rows():
    model = igsurv.IGAFTFitter().fit(DF, "T", "E")
    text = model.to_json()
    assert not any(repr(t)[:9] in text for t in DF["T"])
    assert from_json(text).score(DF) == model.score(DF)


def test_binned_categories_and_a_users_family():
    class Mine(d.Weibull):
        pass

    df = DF.assign(x=pd.cut(DF.x, [-9, 0, 9]))
    model = igsurv.AFTFitter(Mine).fit(df, "T", "E", formula="x")
    with pytest.raises(DataError, match=r"families=\[Mine\]"):
        from_json(model.to_json())
    assert_array_equal(
        from_json(model.to_json(), [Mine]).predict_median(df), model.predict_median(df)
    )


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('MARK', 'w'))",
        "I(__import__('pathlib').Path('MARK').touch())",
        "np.save('MARK', x)",
        "I(x.to_csv('MARK'))",
        "I('`' + str(open('MARK', 'w')) + '`')",
        "I([open('MARK', 'w') for _ in x])",
        'C(x, levels=[\'"] or open("MARK", "w") or ["\'])',
        "I(x + 9**9**9**9)",
        "I([x] * 10**10)",
    ],
)
def test_only_known_transforms_are_loaded(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DataError, match=r"known transforms|cannot be read"):
        from_json(resealed(lambda body: body["designs"][0]["formula"].update(text=formula)))
    assert not list(tmp_path.iterdir())


def test_what_could_not_be_loaded_is_not_saved():
    with pytest.raises(DataError, match="known transforms"):
        igsurv.IGAFTFitter().fit(DF, "T", "E", formula="I(x.clip(0))").to_json()


@pytest.mark.parametrize("seed", range(100))
def test_a_damaged_file_is_refused_or_unharmed(seed):
    rng, data = np.random.default_rng(seed), bytearray(RICH.read_bytes())
    data[rng.integers(1, len(data))] = rng.integers(32, 127)
    try:
        loaded = from_json(data[: rng.integers(1, 5 * len(data))].decode())
    except DataError as error:
        assert any(word in str(error) for word in ("damaged", "not an igsurv", "newer"))
    else:
        assert_array_equal(
            loaded.predict_median(SUBJECTS), from_json(RICH).predict_median(SUBJECTS)
        )


@pytest.mark.parametrize("seed", range(100))
def test_an_edited_file_raises_nothing_but_a_data_error(seed):
    rng = np.random.default_rng(seed)

    def change(node):
        key = rng.choice(list(node)) if isinstance(node, dict) else rng.integers(len(node))
        if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8:
            change(node[key])
        else:
            node[key] = [None, "x", -1, [], {}, 1e308][rng.integers(6)]

    try:
        with lenient():
            assert isinstance(from_json(resealed(change)), igsurv.IGAFTFitter)
    except DataError as error:
        assert str(error)


def test_a_newer_file_says_so():
    with pytest.raises(DataError, match=r"version 99.*Upgrade"):
        from_json(json.dumps(json.loads(RICH.read_text()) | {"format_version": 99}))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        from_json(RICH).to_json(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("model.json", "old")]
