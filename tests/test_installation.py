"""The package as users install it, away from the checkout and without the network."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.helpers import needs, parse_lines, select

ROOT = Path(__file__).parents[1]
PACKAGES = "frontends", "receiver", "sqm", "tracking"


def pip(*arguments):
    offline = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *offline], check=True)


def test_the_demo_runs_from_a_wheel_of_a_git_url_for_a_user_without_a_home(tmp_path):
    needs("git")
    source, target, scratch = (tmp_path / name for name in ("source", "site", "tmp"))
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    files = {str(path.relative_to(source)) for path in source.glob("*/**/*") if path.is_file()}
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        subprocess.run(git + step, check=True)

    pip("wheel", f"git+{source.as_uri()}", "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    assert files <= set(zipfile.ZipFile(wheel).namelist())
    pip("install", wheel, "--target", target)
    scratch.mkdir()
    installed = set(target.rglob("*"))

    demo = subprocess.run(
        [target / "bin/gnss-sqm", "demo", "--seconds", "2", "--json", "--http", "off", "--zmq", "off"],
        cwd=scratch,
        env={
            "PYTHONPATH": str(target),
            "PYTHONDONTWRITEBYTECODE": "1",
            "HOME": os.devnull,
            "TMPDIR": str(scratch),
        },
        capture_output=True,
        check=True,
    )
    assert [alarm["satellite"] for alarm in select(parse_lines(demo.stdout), "alarm")] == ["C21"]
    assert set(target.rglob("*")) == installed
    assert list(scratch.glob("gnss-sqm-*/fftw-wisdom"))
    assert list(scratch.glob("gnss-sqm-*/kernels-*/*/*.nbc"))
