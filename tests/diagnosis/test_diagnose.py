import pickle
from dataclasses import replace
from itertools import starmap
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from labid.analysis.diagnose import diagnose
from labid.analysis.identify import identify
from labid.diagnosis import inquiry
from labid.diagnosis.case import Case
from labid.diagnosis.inquiry import inquire
from labid.diagnosis.remedy import Remedy
from labid.diagnosis.running import on_threads, on_workers
from labid.errors import Cancelled, RecordError, RunError
from labid.fitting.excerpt import Excerpt
from labid.model.builder import system_of
from labid.record import Record
from labid.rig.files import parse_rig
from labid.types import no_progress
from tests.diagnosis.frames import ACTUAL, FINE, RATE, RIG, TEXT, late, motion, pushed_carts, record_of


def named(diagnosis):
    return [(each.code, each.subject) for each in diagnosis.findings]


def assert_mended(diagnosis):
    assert diagnosis.fits
    for name in ("k1", "k2"):
        assert diagnosis.parameters[name].value == pytest.approx(ACTUAL[name], rel=3e-3)


def size(finding):
    return next(iter(finding.parameters.values()))


def filtered(column, numerator, denominator):
    fine = motion().copy()
    fine[:, column] = signal.lfilter(*signal.bilinear(numerator, denominator, RATE * FINE), fine[:, column])
    return fine


@pytest.mark.parametrize("seed", range(2))
def test_a_right_rig_gets_no_finding_and_comes_back_as_it_was(seed):
    found = diagnose(record_of(seed=seed))
    assert found.findings == () and found.rig == RIG
    assert_mended(found)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: record_of(factors=[-1, 1, 1]), ("sign", "table")),
        (lambda: record_of(factors=[1, 1000, 1]), ("unit", "lower")),
        (lambda: record_of(motion()[:, [0, 2, 1]]), ("swapped", "lower, upper")),
        (lambda: record_of(motion()[:, [2, 1, 0]]), ("swapped", "table, upper")),
        (lambda: record_of(motion() - motion()[:, :1] * [0, 1, 1]), ("relative", "lower, upper")),
        (lambda: record_of(filtered(2, [1], [1, 0])), ("quantity", "upper")),
    ],
)
def test_a_miswiring_is_named_and_the_mended_rig_identifies_the_frame(make, expected):
    found = diagnose(make())
    assert named(found) == [expected]
    assert found.findings[0].error_after < 0.5 * found.findings[0].error_before
    assert identify(found.record, filter="ekf").values["k1"] == pytest.approx(ACTUAL["k1"], rel=3e-3)


@pytest.mark.parametrize(
    ("make", "expected", "actual"),
    [
        (lambda: record_of(late(2, 1)), ("delay", "upper"), 1 / (RATE * FINE)),
        (lambda: record_of(late(1, 28)), ("delay", "lower"), 28 / (RATE * FINE)),
        (lambda: record_of(factors=[1, 1.02, 1]), ("gain", "lower"), 1.02),
        (lambda: record_of(filtered(1, [1, 0], [1, np.pi])), ("high-pass", "lower"), 0.5),
        (
            lambda: record_of(filtered(2, [1, 0, 0], [1, 1.2 * 9 * np.pi, (9 * np.pi) ** 2])),
            ("geophone", "upper"),
            4.5,
        ),
        (lambda: record_of(motion(rubbing=0.2)), ("wall-friction", "storey 2"), 0.2),
    ],
)
def test_a_fault_is_named_with_its_size(make, expected, actual):
    found = diagnose(make())
    assert named(found) == [expected]
    assert abs(size(found.findings[0]).value - actual) < 5 * size(found.findings[0]).std < 0.1 * actual
    assert_mended(found)


def test_of_two_masses_either_may_be_wrong_as_only_their_ratio_shows():
    (finding,) = diagnose(record_of(rig=parse_rig(TEXT.replace("1.5", "1.7")))).findings
    either = sorted((each.code, each.subject) for each in (finding, *finding.alternatives))
    assert either == [("wrong-number", "storey 1"), ("wrong-number", "storey 2")]


def test_two_faults_are_found_one_after_another_and_an_element_shows_its_force():
    found = diagnose(record_of(motion(wire=1500.0), factors=[1, 1, -1]))
    assert named(found) == [("sign", "upper"), ("wire", "storey 1")]
    sign, wire = found.findings
    assert sign.error_after == wire.error_before and not sign.rig.storeys[0].elements
    assert wire.rig.channels[2].gain == -1 and wire.rig.storeys[0].elements[0].direction == "positive"
    assert np.nanstd(found.residuals_after) < 0.1 * np.nanstd(found.residuals_before)
    force = wire.restoring_force
    for side, slope in ((force.measured_drift > 0, 4500), (force.measured_drift < 0, 3000)):
        assert np.polyfit(force.measured_drift[side], force.measured_force[side], 1)[0] == pytest.approx(
            slope, rel=0.03
        )


def test_a_change_is_timed_and_the_mended_rig_tracks():
    found = diagnose(record_of(motion(later_k2=2000.0)))
    assert named(found) == [("changed", "k2")] and found.rig.filter.track
    assert size(found.findings[0]).value == pytest.approx(-200, abs=5)
    assert float(found.findings[0].message.split("about ")[1].split(" s")[0]) == pytest.approx(9, abs=0.15)


@pytest.mark.parametrize("limits", ["[1000, 2800]", "[1, 6]"])
def test_a_range_that_leaves_out_the_value_is_widened(limits):
    found = diagnose(record_of(rig=parse_rig(TEXT.replace("[1000, 6000]", limits))))
    assert [each.code for each in found.findings] == ["range"] and "sample rate" in found.findings[0].message
    assert found.rig.unknowns["k1"].limits[1] > ACTUAL["k1"]


def test_with_one_output_it_says_that_the_input_may_be_at_fault():
    rig = parse_rig(TEXT.partition('[[channels]]\nname = "upper"')[0])
    (finding,) = diagnose(record_of(late(1, 4)[:, :2], rig)).findings
    assert (finding.code, finding.subject) == ("delay", "lower")
    assert [each.subject for each in finding.alternatives] == ["table"] and "cannot tell" in finding.message


def test_a_hidden_channel_is_diagnosed_stays_hidden_and_gets_a_known_number():
    found = diagnose(
        record_of(
            rig=parse_rig(TEXT.replace("floor = 1", "floor = 1\nidentify = false")), factors=[1, 1.1, 1]
        )
    )
    assert named(found) == [("gain", "lower")] and not found.rig.channels[1].identify
    assert found.rig.channels[1].gain == pytest.approx(1.1, abs=0.005)


def test_rigs_without_ranges_or_without_unknowns_and_records_with_gaps():
    bare = parse_rig(TEXT.replace("{ range = [1000, 6000] }", "{}").replace("{ range = [0.1, 8] }", "{}"))
    for rig in (bare, RIG.with_values(ACTUAL)):
        record = record_of(rig=rig, factors=[1, -1, 1])
        record.values[700:720, 2] = np.nan
        found = diagnose(record, start_s=3)
        assert named(found) == [("sign", "lower")] and found.rig.unknowns == rig.unknowns


def test_bad_requests_are_refused():
    still = Record.from_arrays(RIG, RATE, np.random.default_rng(0).normal(0, 1e-4, (800, 3)))
    with pytest.raises(RecordError, match="nothing moves"):
        diagnose(still)
    with pytest.raises(RunError, match="1 or more"):
        diagnose(record_of(), jobs=0)


def test_cancelling_ends_every_task():
    def endless(report):
        while True:
            report(0.5)

    def cancel(stage, fraction):
        raise Cancelled("enough")

    with pytest.raises(Cancelled):
        on_threads(2, cancel)("stage", [(endless,)] * 3)
    with pytest.raises(Cancelled):
        diagnose(
            record_of(), progress=lambda stage, share: stage == "screening remedies" and cancel(stage, share)
        )


def test_tasks_and_results_survive_the_way_to_a_worker_and_back():
    def shipped(function, tasks):
        return (
            pickle.loads(pickle.dumps(each)) for each in starmap(function, pickle.loads(pickle.dumps(tasks)))
        )

    verdict = inquire(
        Case(Excerpt.of(record_of(late(2, 1)), system_of(RIG)), RIG), on_workers(shipped, no_progress)
    )
    assert [(each.remedy.code, each.remedy.subject) for each in verdict.steps] == [("delay", "upper")]


@pytest.mark.parametrize(("folder", "code"), [("one-storey", "delay"), ("two-storey", "sign")])
def test_measured_frames_get_their_known_fault_first_and_few_others(cases, folder, code):
    found = diagnose(cases / "measured" / folder / "fit.csv", cases / "measured" / folder / "rig.toml")
    assert found.findings[0].code == code and len(found.findings) <= 3 and not found.fits


def test_a_storey_that_differs_from_the_unknown_that_it_shares_is_not_taken_for_friction():
    found = diagnose(Path(__file__).resolve().parents[2] / "data" / "wires-simulated.csv", "frame")
    assert named(found) == [("wire", "storey 1"), ("damper", "storey 1")]
    assert "1.2" in found.findings[1].message  # 1.89 less 0.65 N s/m


@pytest.mark.parametrize(("column", "said"), [(2, "that was left out"), (0, "no remedy was tried")])
def test_a_sensor_that_dies_is_named_and_not_mended(column, said):
    record = record_of()
    record.values[record.time > 8, column] = 0.0
    found = diagnose(record)
    assert found.findings == () and found.summary.startswith(f"{record.names[column]} is dead from about 8")
    assert said in found.summary and found.fits == bool(column)


def test_clipped_readings_are_left_out():
    record = record_of()
    np.clip(record.values[:, 2], *np.quantile(record.values[:, 2], [0.03, 0.97]), out=record.values[:, 2])
    result = identify(record)
    assert [each.code for each in result.warnings] == ["sensor-fault"]
    assert all(abs(each.value - ACTUAL[name]) < 4 * each.std for name, each in result.parameters.items())


@pytest.mark.parametrize(("push_s", "newtons"), [(3.0, 6.0), (0.1, 30.0)])
def test_the_friction_of_two_carts_is_found_from_a_step_or_a_pulse(push_s, newtons):
    found = diagnose(pushed_carts(push_s, newtons))
    assert "wall-friction" in [each.code for each in found.findings] and not found.notes
    assert all(found.errors_after[name] < 0.5 * error for name, error in found.errors_before.items())


def test_a_rig_that_replays_worse_is_never_proposed(monkeypatch):
    """The likelihood is made to fall for a gain, which spoils the replay."""
    improved = inquiry._Inquiry.improved

    def misled(self, trial, quickly=False):
        if self.judge.case.by_replay:
            return improved(self, trial)
        gain = Remedy("unit", "upper", "mm/s", {("channels", 2, "gain"): 1.5})
        return replace(self.judge.fitted("", (*trial.remedies, gain), trial.values), room=0.0)

    monkeypatch.setattr(inquiry._Inquiry, "improved", misled)
    assert diagnose(record_of()).findings == ()
