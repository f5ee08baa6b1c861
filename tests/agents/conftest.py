import sys

import pytest


@pytest.fixture(autouse=True)
def _no_openai_gym(monkeypatch):
    """Saving a zip looks for OpenAI's package, and would take the folder tests/gym for it."""
    monkeypatch.setitem(sys.modules, "gym", None)
