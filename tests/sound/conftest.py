import json
from functools import partial
from pathlib import Path

import pytest

from tests.sound.support import generated


@pytest.fixture
def fake_card(tmp_path, monkeypatch):
    """Puts the stand-in where the card's process finds it. Returns what gives its output so far."""

    def plug_in(**settings):
        monkeypatch.syspath_prepend(Path(__file__).with_name("fake"))
        monkeypatch.setenv("FAKE_CARD", json.dumps(settings | {"output": str(tmp_path / "output")}))
        return partial(generated, tmp_path / "output")

    return plug_in
