"""Each page's `python` and `sh` blocks run in order in an empty folder, unless marked `<!-- not run -->`.

A block marked `<!-- prints -->` is the output of the one above. `<!-- prints, within 2 -->` lets its numbers
differ by that much, for training, whose rounding depends on the processor.
"""

import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import gymnasium as gym
import pytest

from ridehail_gym.scenario.loading import BUILT_IN
from ridehail_gym.scenario.options import ScenarioOptions
from ridehail_gym.simulation.simulator import TALLY_NAMES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^>]*) -->\s*)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[+-]?\d+(?:\.\d+)?")
NEXT_BLOCK = "<next block>"


def blocks_of(page):
    """The blocks that run, each as Python, with the mark and text of the output that the page shows."""
    blocks = []
    for mark, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if mark.startswith("prints"):
            blocks[-1] = (blocks[-1][0], mark, text)
        elif language in ("python", "sh") and mark != "not run":
            in_shell = f"__import__('subprocess').run(['bash', '-ec', {text!r}], check=True)"
            blocks.append((text if language == "python" else in_shell, None, None))
    return blocks


def agrees(printed, shown, mark):
    within = float(mark.partition("within")[2] or 0)
    if NUMBER.sub("#", printed).split() != NUMBER.sub("#", shown).split():
        return False
    pairs = zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True)
    return all(abs(float(one) - float(other)) <= within for one, other in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_a_page_runs(page, tmp_path):
    blocks = blocks_of(page)
    # One program, so that a page's Python blocks share their names.
    script = f"\nprint({NEXT_BLOCK!r}, flush=True)\n".join(code for code, _, _ in blocks)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "SDL_VIDEODRIVER": "dummy"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    for (_, mark, shown), printed in zip(blocks, run.stdout.split(NEXT_BLOCK), strict=True):
        assert mark is None or agrees(printed, shown, mark), f"The page should show:{printed}"


def test_a_wrong_output_is_noticed():
    assert agrees("gain  +9.5%\n", "gain +10.5%", "prints, within 1")
    assert not agrees("gain +9.4%", "gain +10.5%", "prints, within 1")
    assert not agrees("loss +10.5%", "gain +10.5%", "prints, within 1")
    assert not agrees("41 zones", "40 zones", "prints")


def test_every_scenario_id_option_and_key_of_info_can_be_found():
    page = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("environment.md", "older-worlds.md")
    )
    ids = [name for name in gym.registry if name.startswith("RideHail")]
    options = [field.name for field in fields(ScenarioOptions)]
    keys = [re.sub(r"^(pickup_|trip_|relocation_)(km|s)$", r"\1", name) for name in TALLY_NAMES]
    named = set(re.findall(r"`([\w-]+)", page))
    assert [name for name in (*BUILT_IN, *ids, *options, *keys) if name not in named] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
