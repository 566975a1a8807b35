"""The pinned versions, and what happens to a skipped test in CI."""

import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import benchmarks
from tests.servers import clean_environment

ROOT = Path(__file__).resolve().parents[1]
NEEDS_DATA = "def test_it(public_data):\n    assert public_data.is_dir()\n"
SKIPS = "import pytest\n\ndef test_it():\n    pytest.skip('no server')\n"


def test_every_dependency_is_pinned_by_name_and_version_alone_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []
    pins = dict(line.split("==") for line in lines)

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        for wanted in map(Requirement, group):
            if wanted.name != project["name"]:
                pin = pins.get(canonicalize_name(wanted.name))
                assert pin, f"{wanted.name} is not in constraints.txt: see docs/development.md"
                assert pin in wanted.specifier, wanted


@pytest.mark.soak
@pytest.mark.parametrize(
    ("test", "has_data", "variables", "code", "said"),
    [
        (NEEDS_DATA, True, {}, 0, "1 passed"),
        (NEEDS_DATA, False, {}, 0, "The public test systems are not in"),
        (NEEDS_DATA, True, {"AGC_TEST_DATA": "mistyped"}, 1, "mistyped"),
        (SKIPS, False, {}, 1, "A skip is a failure in CI"),
    ],
    ids=["data beside the clone", "no data", "a mistyped folder", "another skip"],
)
def test_ci_allows_no_skip_but_for_absent_data(tmp_path, test, has_data, variables, code, said):
    clone = tmp_path / "clone"
    (clone / "tests").mkdir(parents=True)
    for name in (
        "pyproject.toml",
        "tests/__init__.py",
        "tests/conftest.py",
        "tests/public_data.py",
        "tests/sharing.py",
    ):
        shutil.copy(ROOT / name, clone / name)
    (clone / "tests" / "test_it.py").write_text(test)
    if has_data:
        (tmp_path / "shared" / "data").mkdir(parents=True)

    env = clean_environment({"CI": "true", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": 1} | variables)
    command = [sys.executable, "-m", "pytest"]
    done = subprocess.run(command, cwd=clone, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stdout
    assert said in done.stdout


@pytest.mark.soak
def test_every_benchmark_can_be_imported():
    """Most are too long for CI, and they share the tests' helpers."""
    names = [found.name for found in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]
    names.remove("benchmarks.closed_loop.andes_plant")  # ANDES is installed by hand
    code = "import importlib, sys; list(map(importlib.import_module, sys.argv[1:]))"
    subprocess.run([sys.executable, "-c", code, *names], cwd=ROOT, check=True)
