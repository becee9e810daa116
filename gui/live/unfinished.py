"""The last series that did not reach its end, remembered even through a crash."""

import json
from contextlib import suppress
from pathlib import Path

from gui import preferences
from gui.live.plan import Repeats

_KEY = "unfinished_series"


def remember(series: Repeats, path: Path) -> None:
    """Note a series as it starts."""
    preferences.store(
        _KEY, json.dumps([str(path), series.steps | {"pause_s": series.pause_s, "correct": series.correct}])
    )


def forget() -> None:
    """The series is complete."""
    preferences.store(_KEY, "")


def recall() -> Repeats | None:
    """The series to resume, if there is one and it has left a record."""
    with suppress(ValueError, TypeError, OSError):
        name, steps = json.loads(preferences.recall(_KEY, ""))
        path = Path(name)
        if any(each.name.startswith(f"{path.stem}-") for each in path.parent.iterdir()):
            return Repeats(**steps, resumes=path)
    return None
