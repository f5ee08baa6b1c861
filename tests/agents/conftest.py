import sys

import pytest

from ridehail_agents.sb3.threads import one_thread


@pytest.fixture(autouse=True)
def _one_torch_thread():
    with one_thread():
        yield


@pytest.fixture(autouse=True)
def _no_openai_gym(monkeypatch):
    """Saving a zip looks for OpenAI's package, and would take the folder tests/gym for it."""
    monkeypatch.setitem(sys.modules, "gym", None)
