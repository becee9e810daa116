import pytest

from labid import Tuning, change_rig
from tests.experiment.quakes import write_quake


@pytest.fixture(scope="session")
def tuning(tmp_path_factory):
    """The shaker, reversed, with no range for any unknown, and no word of the table outside the simulator."""
    rig = change_rig("shaker", unknowns={"k1": {}, "k2": {}, "k3": {}, "c": {}})
    rig = rig.replaced({("simulation", "table", "gain"): -20.0})
    return Tuning(rig, tmp_path_factory.mktemp("tuning") / "tuning.h5", fast=True).run()


@pytest.fixture(scope="session")
def quake(tuning, tmp_path_factory):
    """The tuned rig, with a ground motion of 6 s."""
    file = write_quake(tmp_path_factory.mktemp("quake") / "quake.csv", 0.25, 6)
    return change_rig(
        tuning.rig, excitation={"kind": "ground-motion", "file": str(file)}, filter={"name": "ekf"}
    )
