import importlib
import re
import sys
import tomllib
from pathlib import Path

import pytest

from ridehail_eval import animate, evaluate, export_minari
from ridehail_gym import RideHailEnv, RideHailError

USES = [
    ("pygame", "video", lambda: RideHailEnv(render_mode="human")),
    ("moviepy", "video", lambda: animate(out="day.mp4")),
    ("minari", "minari", lambda: export_minari("mine-v0")),
    ("h5py", "minari", lambda: export_minari("mine-v0")),
    ("distributed", "dask", lambda: evaluate(cluster="tcp://scheduler.invalid:8786")),
    ("pettingzoo", "pettingzoo", lambda: importlib.import_module("ridehail_gym.multiagent")),
]


@pytest.mark.parametrize(("library", "extra", "use"), USES, ids=[library for library, _, _ in USES])
def test_a_missing_extra_is_named_before_any_work(library, extra, use, monkeypatch, tmp_path):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    assert extra in project["project"]["optional-dependencies"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, "ridehail_gym.multiagent", raising=False)
    with pytest.raises(RideHailError, match=re.escape(f'pip install ".[{extra}]"')):
        use()
    assert not list(tmp_path.iterdir())
