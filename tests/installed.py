"""Install the project as a user would, and run it from outside the checkout."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent


def run(*command, cwd, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        **options,
    )


def snapshot(folder):
    """A copy of what a build needs."""
    source = folder / "source"
    for name in ("igsurv", "datasets"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return source


def install(folder, requirement):
    """A new environment that borrows only the dependencies; returns its scripts' folder."""
    venv.create(folder / "env", symlinks=os.name != "nt")
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    packages = next((folder / "env").rglob("site-packages"))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    pip = [
        scripts / "python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--ignore-installed",
    ]
    run(*pip, requirement, cwd=folder, check=True)
    return scripts


def install_wheel(folder):
    run(
        sys.executable,
        "-m",
        "build",
        "--no-isolation",
        "--outdir",
        "dist",
        snapshot(folder),
        cwd=folder,
        check=True,
    )
    return install(folder, next((folder / "dist").glob("*.whl")))


def install_from_git(folder):
    source = snapshot(folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "snapshot"]):
        run("git", *words, cwd=source, check=True)
    return install(folder, f"git+{source.as_uri()}")
