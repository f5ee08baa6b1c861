"""Windows and containers, by imitating their conditions."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zoneinfo
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from ridehail_gym import save_scenario
from ridehail_gym.support.sources import VERSION
from ridehail_gym.trips.settings import ImportSettings
from town import town

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = [ROOT / folder for folder in PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]


def source_nodes():
    for path in (path for package in PACKAGES for path in package.rglob("*.py")):
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())))


@pytest.mark.slow
def test_a_command_prints_to_a_cp1252_pipe_and_writes_utf8(tmp_path):
    save_scenario(town(name="β ≥ 成都 é"), tmp_path / "town.scenario")
    legacy = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = "-m ridehail_cli evaluate --scenario town.scenario --policy batch --days 1 --jobs 1 --out out"
    printed = subprocess.check_output(
        [sys.executable, *command.split()], cwd=tmp_path, env=os.environ | legacy
    )
    assert r"beta >= \u6210\u90fd é" in printed.decode("cp1252")
    assert "β ≥ 成都 é" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_and_the_citation_give_the_packages_version():
    printed = subprocess.check_output([sys.executable, "-m", "ridehail_cli", "--version"], text=True)
    assert printed.split() == ["ridehail-gym", VERSION]
    assert f"\nversion: {VERSION}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def uses_the_locales_encoding(call):
    if any(keyword.arg == "encoding" for keyword in call.keywords):
        return False
    text = ast.unparse(call)
    opens_a_path = re.search(r"\.open\(((mode=)?'[rwax]t?\+?'.*)?\)$", text)
    opens_a_name = text.startswith("open(") and not re.search(r"'[rwax]\+?b\+?'", text)
    return opens_a_path or opens_a_name or getattr(call.func, "attr", "") in ("read_text", "write_text")


@pytest.mark.slow
def test_no_text_file_is_opened_in_the_locales_encoding():
    calls = [(path, node) for path, node in source_nodes() if isinstance(node, ast.Call)]
    assert not [f"{path}:{call.lineno}" for path, call in calls if uses_the_locales_encoding(call)]


def declared(requirements):
    return {re.match(r"[\w-]+", each)[0] for each in requirements}


def test_time_zones_need_none_from_the_system():
    assert "tzdata" in declared(PYPROJECT["project"]["dependencies"])
    zoneinfo.reset_tzpath([])
    try:
        assert ImportSettings(timezone="Asia/Shanghai").timezone == "Asia/Shanghai"
    finally:
        zoneinfo.reset_tzpath()


@pytest.mark.slow
def test_every_library_that_is_imported_is_declared():
    """An import in a function may be of a library that only the user's own object brings."""
    project = PYPROJECT["project"]
    extras = [
        each for name, extra in project["optional-dependencies"].items() if name != "dev" for each in extra
    ]
    known = declared(project["dependencies"] + extras) | {"torch"}  # Stable-Baselines3 chooses its versions
    imported = {
        name.partition(".")[0]
        for _, node in source_nodes()
        if isinstance(node, ast.Import | ast.ImportFrom) and node.col_offset == 0
        for name in (
            [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
        )
    } - {*sys.stdlib_module_names, *(package.name for package in PACKAGES)}
    providers = packages_distributions()
    assert "numpy" in imported
    assert not [
        name
        for name in imported
        if not known & {each.lower().replace("_", "-") for each in providers.get(name, [])}
    ]


UNCACHED = """
import numpy, ridehail_gym
from ridehail_gym.engine.relocation import count_relocations
moves = numpy.zeros(2, numpy.int64)
count_relocations(3, numpy.array([4.0, 2.0]), moves, numpy.zeros(2))
print(moves, count_relocations.stats.cache_path)
"""


@pytest.mark.slow
def test_the_engine_runs_where_nothing_is_writable(tmp_path):
    """Root may write anywhere, so files stand where the folders would go."""
    install = tmp_path / "ridehail_gym"
    shutil.copytree(ROOT / "ridehail_gym", install, ignore=shutil.ignore_patterns("__pycache__", "data"))
    for blocked in {tmp_path / "home", *(path.with_name("__pycache__") for path in install.rglob("*.py"))}:
        blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    run = subprocess.run(
        [sys.executable, "-c", UNCACHED], cwd=tmp_path, env=os.environ | homes, capture_output=True, text=True
    )
    assert run.stdout.strip() == "[2 1] None", run.stderr
    assert run.stderr.count("Set NUMBA_CACHE_DIR") == 1
