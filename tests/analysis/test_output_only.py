"""Records whose excitation no channel measures, and one whose rest is a single sample."""

import numpy as np
import pytest
from scipy import signal

import labid
from labid.rig import change_rig, rig_from_dict, rig_to_dict
from tests.campaign.frames import ACTUAL, codes, frame

RATE, MASSES = 100.0, np.array([2.0, 1.5])


def floors(forces, ground):
    """(samples, 2) absolute velocities by SciPy, under accelerations of the floors and of the table."""
    drifts = np.eye(2) - np.eye(2, k=-1)
    stiffness, damping = (drifts.T * each @ drifts for each in ([ACTUAL["k1"], ACTUAL["k2"]], ACTUAL["c"]))
    slopes = np.block([[np.zeros((2, 2)), np.eye(2)], [-np.hstack([stiffness, damping]) / MASSES[:, None]]])
    model = slopes, np.eye(4, 2, -2), np.eye(2, 4, 2), np.zeros((2, 2))
    time = np.arange(len(ground)) / RATE / 8
    relative = signal.lsim(model, forces - ground[:, None], time)[1]
    return (relative + ((ground.cumsum() - ground / 2) * time[1])[:, None])[::8]


def shaken(way, with_table=False):
    generator, tables = np.random.default_rng(1), rig_to_dict(frame())
    white = generator.standard_normal((8 * 6000, 3))
    band = signal.butter(6, [1, 20], "bandpass", fs=8 * RATE, output="sos")
    values = floors(
        5 * white[:, 1:] * (way == "floors"), 5 * signal.sosfilt(band, white[:, 0]) * (way == "table")
    )
    values = np.pad(values[500:], ((0, 0), (int(with_table), 0)))
    rig = rig_from_dict(tables | {"channels": tables["channels"][not with_table :]})
    return labid.Record.from_arrays(rig, RATE, values + 6e-4 * generator.standard_normal(values.shape))


@pytest.mark.parametrize(("way", "with_table"), [("table", False), ("floors", True)])
def test_the_way_of_an_unmeasured_excitation_is_found(way, with_table):
    result = labid.identify(shaken(way, with_table))
    assert [each.subject for each in result.notes if each.code == "unmeasured-excitation"] == [way]
    assert not {"model-misfit", "sensor-fault"} & set(codes(result.warnings))
    assert ("table-unmeasured" in codes(result.warnings)) == (way == "table")
    for name, found in result.parameters.items():
        assert abs(found.value - ACTUAL[name]) < min(
            3 * found.std, (0.02 if "k" in name else 0.3) * ACTUAL[name]
        )


def test_the_filter_alone_is_not_trusted_there():
    assert "filter-unreliable" in codes(labid.identify(shaken("table"), refine=False).warnings)


def test_a_record_can_be_declared_to_start_at_rest():
    record = labid.simulate(frame(), seed=1)
    moving = np.flatnonzero(np.abs(record.values[:, 0] - record.values[0, 0]) > 4e-3)[0]
    cut = labid.Record.from_arrays(frame(), record.rate_hz, record.values[moving - 8 :][:400])
    declared = labid.identify(cut, change_rig(frame(), structure={"starts_at_rest": True}))
    assert not declared.replay.response.drift[0].any() and labid.identify(cut).replay.response.drift[0].any()
    assert all(abs(each.value - ACTUAL[name]) < 4 * each.std for name, each in declared.parameters.items())
