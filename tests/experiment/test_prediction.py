import numpy as np
import pytest

from labid.errors import RigError
from labid.experiment import preview_drive, simulate
from labid.rig import change_rig, rig_from_dict

MASS, STIFFNESS, DAMPING, STROKE = 2.0, 2000.0, 6.0, 0.001


def oscillator(hertz=4.0, limit=None, stiffness=STIFFNESS, unknowns=None, **floor):
    """One storey on a real table, under a sine that rises slowly."""
    return rig_from_dict(
        {
            "storeys": [{"mass": MASS, "stiffness": stiffness, "damping": DAMPING}],
            "unknowns": unknowns or {},
            "channels": [
                {"name": "table", "measures": "displacement", "sensitivity": 100},
                {"name": "top", "measures": "acceleration", "floor": 1, "unit": "g", "sensitivity": 2}
                | {"limit": limit, **floor},
            ],
            "daq": {"device": "ni", "table_gain": STROKE, "rate": 1000},
            "excitation": {"kind": "sine", "frequency": hertz, "duration": 16, "ramp": 4},
            "simulation": {"bandwidth": 1, "stroke": 1e-5},  # nothing to do with a real table
        }
    )


def steady_g(hertz):
    s = 2j * np.pi * hertz
    return abs(s**2 * STROKE * (STIFFNESS + DAMPING * s) / (MASS * s**2 + DAMPING * s + STIFFNESS)) / 9.80665


@pytest.mark.parametrize("hertz", [2.0, 5.0, 11.0])
def test_the_peak_is_the_textbook_s(hertz):
    preview = preview_drive(oscillator(hertz))
    assert preview.frequencies_hz == pytest.approx([(STIFFNESS / MASS) ** 0.5 / (2 * np.pi)])
    assert [(each.peak, each.unit) for each in preview.peaks] == [
        (pytest.approx(STROKE, rel=0.005), "m"),
        (pytest.approx(steady_g(hertz), rel=0.005), "g"),
    ]
    assert not preview.warnings


@pytest.mark.parametrize(("share", "warned"), [(0.85, False), (0.95, True), (2, True)])
def test_a_limit_that_is_close_is_warned_of(share, warned):
    warnings = preview_drive(oscillator(limit=steady_g(4) / share)).warnings
    assert [(each.code, each.subject) for each in warnings] == [("limit-likely", "top")] * warned


def test_an_input_s_range_counts_as_its_limit():
    assert "likely to trip" in preview_drive(oscillator(limit=50, range=2 * steady_g(4))).warnings[0].message


def test_a_prior_that_holds_a_resonance_is_warned_of_until_the_value_is_known():
    rig = oscillator(limit=2 * steady_g(4), stiffness="k", unknowns={"k": {"range": [1100, 3500]}})
    assert "may trip" in preview_drive(rig).warnings[0].message
    known = preview_drive(rig, parameters={"k": STIFFNESS})
    assert not known.warnings and known.peaks[1].spread == pytest.approx([steady_g(4)] * 2, rel=0.01)
    with pytest.raises(RigError, match="no unknown 'c'"):
        preview_drive(rig, parameters={"c": 1})


def test_the_simulator_s_actual_values_are_not_seen_and_the_advice_holds():
    rig = change_rig("wires", excitation={"amplitude": 6, "duration": 5})
    preview = preview_drive(rig)
    assert preview.peaks == preview_drive(change_rig(rig, simulation={"actual": {"kw": 9000}})).peaks
    advised = float(preview.warnings[0].message.split("Try ")[1].split()[0])
    assert simulate(rig).status == "aborted"
    assert simulate(change_rig(rig, excitation={"amplitude": advised})).status == "complete"


@pytest.mark.parametrize(("band", "subjects"), [((1, 14), []), ((1, 9), ["mode 3"]), ((4, 14), ["mode 1"])])
def test_a_mode_outside_the_band_is_named(band, subjects):
    preview = preview_drive(change_rig("wires", excitation={"band": band, "duration": 2}))
    assert [each.subject for each in preview.warnings if each.code == "mode-outside-band"] == subjects


def test_what_cannot_be_predicted_is_said(monkeypatch):
    assert "too stiff" in preview_drive(oscillator(stiffness=1e15)).notes[-1]
    no_gain = oscillator().model_copy(update={"daq": change_rig("wires", daq={"device": "ni"}).daq})
    assert "what a volt of drive does" in preview_drive(no_gain).notes[-1]
    monkeypatch.setattr("labid.experiment.prediction._MOST_WORK", 1.0)
    assert "first 0 s only" in preview_drive(oscillator()).notes[-1]
