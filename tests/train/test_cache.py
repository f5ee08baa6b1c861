"""The cache follows the source, which researchers edit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ridehail_train

# Edits the files that it is given once the code is loaded, and then asks the cache.
SCRIPT = """
import pathlib, sys, numpy
from ridehail_train.cache import cached
value, *files = sys.argv[1:]
for file in files:
    pathlib.Path(file).write_text(pathlib.Path(file).read_text() + "# edited while running")
print(cached("trial", [], lambda: numpy.array(value)))
"""


@pytest.mark.slow
def test_an_edit_of_the_code_makes_the_cache_compute_again(tmp_path):
    copy = shutil.copytree(Path(ridehail_train.__file__).parent, tmp_path / "ridehail_train")
    source = copy / "algorithms" / "transitions.py"
    original = source.read_bytes()

    def result(*arguments):
        environment = os.environ | {"RIDEHAIL_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-c", SCRIPT, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert result("first") == "first"
    assert result("a mixture", source) == "a mixture"
    assert result("edited") == "edited"
    source.write_bytes(original)
    assert result("restored") == "first"
