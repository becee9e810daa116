import numpy as np
import pytest

import labid
from labid.analysis.modal import modes
from labid.analysis.spectral import spectral_analysis
from labid.record import Record
from labid.rig import rig_from_dict
from tests.signals.frames import HERTZ, MASS, RATE, forced_motion, with_noise


def peak_ratios(curves, natural_hz):
    def peak(curve, hertz):
        return np.nanmax(curve[1][np.abs(curve[0] / hertz - 1) < 0.03])

    return [peak(curves.measured, hertz) / peak(curves.linear, hertz) for hertz in natural_hz]


def hammer_record(reaction=0.0):
    """A blow on the roof, with a sensor on the table, which moves only by this share of floor 1."""
    force = np.sin(np.pi * np.clip((np.arange(2000) / RATE - 1) / 0.04, 0, 1))
    floors = forced_motion(force, derivative=2)
    table = reaction * floors[:, 0] + 1e-6 * np.random.default_rng(0).standard_normal(2000)
    storeys = [
        {"mass": m, "stiffness": k, "damping": 2} for m, k in zip(MASS, (4300, 2900, 2900), strict=True)
    ]
    channels = [{"name": f"a{floor}", "measures": "acceleration", "floor": floor} for floor in range(4)]
    rig = rig_from_dict(
        {"storeys": storeys, "channels": [*channels, {"name": "hammer", "measures": "force", "floor": 3}]}
    )
    return Record.from_arrays(rig, RATE, with_noise(np.column_stack([table, floors, force])))


@pytest.mark.parametrize("kind", ["random", "sweep"])
def test_the_peaks_of_the_default_run_are_those_of_the_frame(kind):
    record = labid.simulate(labid.load_rig("frame").replaced({("excitation", "kind"): kind}))
    actual = record.details["actual"]
    found = spectral_analysis(record, None, actual, whole_band=True)
    curves = found.curves(len(record.names) - 1, "gain")
    natural_hz = modes(record.rig, actual).frequencies_hz
    assert peak_ratios(curves, natural_hz) == pytest.approx([1, 1, 1], abs=0.1)
    assert np.isfinite(curves.measured[1][curves.measured[0] > 20]).mean() < 0.01
    assert curves.doubtful_bands[-1, 1] == record.rate_hz / 2


@pytest.mark.parametrize("reaction", [0.0, 0.01])
def test_a_hammer_is_the_reference_and_not_a_still_table(reaction):
    found = spectral_analysis(hammer_record(reaction), None, {})
    assert found.names[found.reference] == "hammer" and found.gain_unit(3) == "(m/s^2)/N"
    measured, linear = found.curves(3, "gain").measured, found.curves(3, "gain").linear
    between = np.interp(5.0, *measured), np.interp(5.0, *linear)
    assert between[0] == pytest.approx(between[1], rel=0.05)


def test_the_user_may_choose_any_reference():
    record = hammer_record()
    assert "a0 does not explain" in spectral_analysis(record, reference=0).why_nothing(3)
    found = spectral_analysis(record, None, {}, reference=1, resolution_hz=2)
    assert found.measured.widths_hz == pytest.approx([2]) and "is the reference" in found.why_nothing(1)
    curves = found.curves(3, "gain")
    assert np.interp(HERTZ[0], *curves.measured) == pytest.approx(
        np.interp(HERTZ[0], *curves.linear), rel=0.02
    )
