import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if "WINDIR" in os.environ:  # offscreen, Qt does not find Windows' fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))
pytest.register_assert_rewrite("daq.contract")

settings.register_profile("labid", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("labid")


@pytest.fixture(scope="session")
def cases():
    """The folder of reference records, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the reference records in ../shared/cases are absent")
    return folder
