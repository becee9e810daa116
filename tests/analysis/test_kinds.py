"""Identify, compare and report structures that are no chain, on records that SciPy made or a lab measured."""

import pytest

import labid
from labid.rig import change_rig, rig_from_dict
from tests.model import kinds

EKF = {"filter": "ekf"}


def report_of(result, record, folder):
    labid.write_report(result, record, folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def test_two_twisting_storeys_are_found_and_the_weakened_side_is_named(tmp_path):
    rig = kinds.twisting_rig(dict.fromkeys(kinds.FRAMES, (500, 4000)))
    records = [
        kinds.twisting_record(rig, frames, seconds=5, noise=0.03, seed=seed)
        for seed, frames in enumerate([kinds.FRAMES, kinds.FRAMES | {"south2": 1425.0}])
    ]
    before, after = (labid.identify(each, **EKF) for each in records)
    assert before.values == pytest.approx(kinds.FRAMES, rel=0.005)
    assert not before.warnings
    verdict = labid.compare(before, after).verdict
    assert verdict.startswith("Storey 2 changed: south2 (the side at y = -0.15 m) fell by ")
    assert "mode shapes, from above" in report_of(before, records[0], tmp_path)


def test_factors_on_matrices_are_found(tmp_path):
    rig = labid.load_rig(kinds.beam_file(tmp_path, 20, "modes = 4"))
    record = kinds.beam_record(rig, 20, seconds=5, noise=0.02)
    result = labid.identify(record)
    assert result.values == pytest.approx(kinds.BEAM, rel=0.01)
    assert "reduced" in [each.code for each in result.notes]
    assert "parts.mat, K2" in report_of(result, record, tmp_path)


def test_too_few_modes_get_a_warning(tmp_path):
    rig = labid.load_rig(kinds.beam_file(tmp_path, 20, "modes = 1")).with_values(kinds.BEAM)
    result = labid.identify(kinds.beam_record(rig, 20, seconds=5, noise=0.02), **EKF)
    assert "modes-left-out" in [each.code for each in result.warnings]


def test_a_simulated_component_test_gives_its_numbers_and_its_loops(tmp_path):
    actual = {"k": 4e4, "beta": 300.0}
    rig = kinds.specimen_rig([{"kind": "bouc-wen", "stiffness": "k", "beta": "beta"}], {"k": {}, "beta": {}})
    drive = {"kind": "sine", "frequency": 2.0, "amplitude": 4.0}
    record = labid.simulate(change_rig(rig, excitation=drive, simulation={"actual": actual}), duration=5)
    result = labid.identify(record, **EKF)
    assert result.values == pytest.approx(actual, rel=0.01)
    cycles = result.to_json()["cycles"]
    assert len(cycles) >= 6
    assert [each["model_energy"] for each in cycles[1:-1]] == pytest.approx(
        [each["energy"] for each in cycles[1:-1]], rel=0.02
    )
    assert "energy of each cycle" in report_of(result, record, tmp_path)


def test_the_measured_friction_damper_replays_another_test(cases):
    rig = kinds.specimen_rig([{"kind": "bouc-wen", "stiffness": "k", "beta": "beta"}], {"k": {}, "beta": {}})
    rig = rig.replaced({("channels", column, "noise"): None for column in (0, 1)})
    folder = cases / "measured" / "friction-damper"
    values = labid.identify(folder / "fit.csv", rig, **EKF).values
    assert labid.replay(folder / "test.csv", rig, parameters=values).errors["force"].nrmse < 0.18


def test_the_measured_bridge_replays_on_three_supports(cases):
    abutments = [{"kind": "spring", "stiffness": f"k{n}", "against": f"support {n}"} for n in (2, 3)]
    places = {"pier": {}, "east": {"support": 2}, "west": {"support": 3}, "deck": {"floor": 1}}
    tables = {
        "storeys": [{"mass": 1e6, "stiffness": "k1", "damping": "c", "elements": abutments}],
        "unknowns": {name: {} for name in ("k1", "k2", "k3", "c")},
        "channels": [{"name": name, "measures": "acceleration", **place} for name, place in places.items()],
    }
    result = labid.identify(cases / "measured" / "bridge" / "fit.csv", rig_from_dict(tables), **EKF)
    assert result.replay.errors["deck"].nrmse < 0.27
    assert result.modes.frequencies_hz == pytest.approx([4.30], rel=0.02)
