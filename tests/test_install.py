import pytest

from tests.installed import install_from_git, install_wheel, run

JOB = """
import igsurv, pathlib
from igsurv import datasets
sizes = [len(getattr(datasets, name)()) for name in datasets.__all__]
datasets.load_motorettes().to_csv("motorettes.csv", index=False)
print(sorted(sizes), pathlib.Path(igsurv.__file__).with_name("py.typed").exists(), igsurv.__file__)
"""


@pytest.mark.parametrize("install", [install_wheel, install_from_git])
def test_an_installed_copy_loads_the_data_and_runs_the_main_job(install, tmp_path):
    scripts = install(tmp_path)
    loaded = run(scripts / "python", "-c", JOB, cwd=tmp_path).stdout
    assert loaded.startswith(f"[10, 15, 40, 46, 70, 200] True {tmp_path / 'env'}")
    fitted = run(
        scripts / "igsurv",
        "fit",
        "motorettes.csv",
        "--duration",
        "hours",
        "--event",
        "failed",
        cwd=tmp_path,
    )
    assert fitted.returncode == 0
    assert "status = converged" in fitted.stdout
