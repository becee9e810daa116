"""How well the table played the motion that was wanted."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from daq.device import DeviceError
from daq.signals import Band, DriveError
from labid.analysis.opening import RecordLike, RigLike, whole_record
from labid.analysis.table_sensors import Sensor, TableMotion, acceleration_spectrum, agreeing, table_sensors
from labid.control.measured_demands import demands_of
from labid.control.play import LATEST_S, Play, delayed, lag_of, misfit
from labid.control.table_fit import played_band
from labid.errors import LabidError, RecordError
from labid.experiment.basis import basis_of
from labid.experiment.demands import Demand
from labid.formats import open_record
from labid.formats.ground_motion import GroundMotion, flat_gain
from labid.record import Record
from labid.results import Notice
from labid.rig import Rig
from labid.rig.bench import FROM_FILE, Excitation
from labid.rig.channels import MOTIONS, Channel
from labid.signals.filtering import peak, rms
from labid.signals.response_spectrum import response_spectrum
from labid.storage.reading import read_wanted
from labid.types import Array
from labid.units import SI_UNITS

TOLERANCE = (0.9, 1.15)  # on the response spectrum; equipment standards allow no point below about 0.9
_PER_OCTAVE = 12
_STALE = 0.2  # a misfit, beyond twice the tuning's own
_MEASURES = {SI_UNITS[each]: each for each in MOTIONS}


@dataclass(frozen=True, eq=False)
class Fidelity:
    """The table's motion in one record, against the wanted one. Shares are of the wanted RMS acceleration."""

    source: str  # the record's path, or ""
    simulated: bool
    name: str  # of the ground motion, or ""
    level: float | None
    correction: int  # how many came before this play
    band_hz: Band
    rms_error: float  # of the acceleration within the band, after a shift by `lag_s`
    noise: float  # the error that the sensors' noise alone would read as
    outside_band: float  # acceleration above the band that was not wanted, less the noise
    lag_s: float  # by which the table was late
    time: Array  # (samples,) s, on the record's clock
    wanted: (
        Array  # (samples, 3) displacement, velocity and acceleration in SI units, filtered to about the band
    )
    achieved: Array
    frequencies_hz: Array  # (oscillators,) of the response spectra
    wanted_spectrum: Array  # m/s^2, pseudo-acceleration at 5 % damping
    achieved_spectrum: Array
    rig: Rig | None = None  # the record's
    volts: Array | None = None  # (samples,) the drive about neutral
    demands: tuple[Demand, ...] = ()  # measured beside predicted, if they were asked for
    basis: str = ""  # what those predictions rested on
    warnings: tuple[Notice, ...] = ()

    @property
    def spectrum_ratio(self) -> tuple[float, float]:
        """The lowest and the highest ratio of the achieved response spectrum to the wanted one."""
        ratios = self.achieved_spectrum / self.wanted_spectrum
        return float(ratios.min()), float(ratios.max())

    @property
    def is_within_tolerance(self) -> bool:
        """Whether the response spectrum is, at every frequency of the band."""
        return TOLERANCE[0] <= self.spectrum_ratio[0] and self.spectrum_ratio[1] <= TOLERANCE[1]

    @property
    def excess(self) -> float:
        """The RMS error, less what the sensors' noise adds."""
        return float(np.sqrt(max(self.rms_error**2 - self.noise**2, 0.0)))

    @property
    def peaks(self) -> dict[str, tuple[float, float]]:
        """The wanted and the achieved peak of the displacement, the velocity and the acceleration."""
        return {name: (peak(self.wanted[:, n]), peak(self.achieved[:, n])) for n, name in enumerate(MOTIONS)}

    def to_json(self) -> dict[str, Any]:
        """The table "fidelity" of a run's JSON."""
        keys = ("source", "simulated", "level", "correction", "rms_error", "noise", "outside_band", "lag_s")
        return {key: getattr(self, key) for key in keys} | {
            "band_hz": list(self.band_hz),
            "spectrum_ratio": list(self.spectrum_ratio),
            "within_tolerance": self.is_within_tolerance,
            "peaks": {name: {"wanted": ends[0], "achieved": ends[1]} for name, ends in self.peaks.items()},
            "spectrum": {
                "frequencies_hz": self.frequencies_hz.tolist(),
                "wanted": self.wanted_spectrum.tolist(),
                "achieved": self.achieved_spectrum.tolist(),
            },
            "demands": [asdict(each) for each in self.demands],
            "basis": self.basis,
            "warnings": [asdict(each) for each in self.warnings],
        }


def has_wanted(record: Record) -> bool:
    """Whether a record says which motion its table was to have, and has a sensor on the table."""
    if record.rig is None or not any(each.is_table for each in record.rig.channels):
        return False
    return "motion" in record.details or (
        record.rig.excitation.kind == "ground-motion" and bool(record.rig.excitation.file)
    )


def review(rig: Rig, path: Path, demands: bool = True) -> tuple[Fidelity | None, list[Notice]]:
    """What there is to say of the table after a complete run of a rig. It never fails, as the run is over."""
    if not (rig.table or rig.excitation.kind in FROM_FILE):
        return None, []
    try:
        if has_wanted(record := open_record(path)):
            found = fidelity(record, demands=demands)
            return found, [each for each in found.warnings if each.code != "motion-altered"]
        return None, [] if rig.daq.acquire_only else list(staleness(Play.of(record)))
    except LabidError as error:
        return None, [Notice("not-compared", "table", f"The table's motion was not checked: {error}.")]


def fidelity(
    record: RecordLike,
    rig: RigLike | None = None,
    *,
    wanted: str | PathLike[str] | None = None,
    scale: float | None = None,
    compression: float | None = None,
    band: tuple[float, float] | None = None,
    channel: str | None = None,
    demands: bool = True,
) -> Fidelity:
    """Set the table's motion in a record against the wanted one.

    A run's record holds that motion. For any other record it is the ground motion in the file `wanted`, at
    this `scale` and `compression`, or else the rig's; it is found wherever in the record it lies. Without a
    rig, `channel` names the table's sensor. With `demands`, a run's drifts, shears and accelerations are
    set beside the predicted ones.
    """
    if not isinstance(record, Record):
        record = open_record(record, rig)
    if rig or record.rig:
        record = whole_record(record, rig)[0]
    values = (basis_of(record.rig).likeliest(record.rig) if record.rig else None) or {}
    sensors, faults = agreeing(record, _sensors(record, channel, values))
    motion = TableMotion.of(record, sensors)
    given = {"file": wanted and str(wanted), "scale": scale, "compression": compression}
    kept = read_wanted(record.path) if record.path and not any(given.values()) else None
    facts = dict(record.details.get("motion", {})) if kept is not None else {}
    if kept is None:
        kept, facts = _from_file(record, given | {"band": band})
    low, high = band or facts["band_hz"]
    if not 0 < low < high <= record.rate_hz / 2:
        raise RecordError(f"the band must have 0 < low < high <= {record.rate_hz / 2:g} Hz; change it")
    found = compared(motion, kept, (low, high), is_timed="motion" in record.details and "found" not in facts)
    found = replace(
        found,
        source=str(record.path or ""),
        simulated=record.simulated,
        rig=record.rig,
        name=facts.get("name", ""),
        level=facts.get("level"),
        correction=facts.get("correction", 0),
        time=record.start_s + found.time,
        warnings=(
            *record.warnings,
            *faults,
            *(Notice(**each) for each in facts.get("warnings", ())),
            *found.warnings,
        ),
    )
    try:
        play = Play.of(record)
    except RecordError:
        return found
    found = replace(found, volts=play.volts, warnings=(*found.warnings, *staleness(play)))
    return with_demands(found, play) if demands else found


def with_demands(found: Fidelity, play: Play | None = None) -> Fidelity:
    """A run's fidelity, with the structure's peaks beside the predicted ones, if its drive is known."""
    if found.volts is None:
        return found
    basis, peaks = demands_of(play or Play.of(open_record(found.source)), peak(found.achieved[:, 0]))
    return replace(found, basis=basis, demands=peaks)


def _sensors(record: Record, name: str | None, values: Mapping[str, float]) -> list[Sensor]:
    if record.rig:
        sensors = table_sensors(record.rig, values)
        for use in record.rig.uses():
            is_theirs = any(use.location[:2] == ("channels", each.column) for each in sensors)
            if is_theirs and use.key != "offset" and isinstance(use.value, str) and use.value not in values:
                raise RecordError(
                    f"{use.place}: the table's motion needs a value for {use.value!r}; give it one"
                )
    else:
        sensors = [
            Sensor(n, Channel.model_validate({"name": each, "measures": _MEASURES[unit]}))
            for n, (each, unit) in enumerate(zip(record.names, record.units, strict=True))
            if unit in _MEASURES
        ]
    sensors = [each for each in sensors if name in (None, each.channel.name)]
    if not sensors or (len(sensors) > 1 and not record.rig):
        raise RecordError(
            f"{record.label} does not say which channel measures the table's motion; name one of "
            f"{', '.join(record.names)} with --channel, in a unit of motion, or give a rig with --rig"
        )
    return sensors


def _from_file(record: Record, given: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
    """The wanted displacement by the rig's ground motion, with these keys changed; and what to say of it."""
    asked = (
        record.rig.excitation
        if record.rig and record.rig.excitation.kind == "ground-motion"
        else Excitation()
    )
    if given["file"]:
        asked = Excitation(band=asked.band)
    asked = asked.model_copy(update={key: value for key, value in given.items() if value is not None})
    if not asked.file:
        raise RecordError(f"{record.label} does not say which motion was wanted; give its file with --wanted")
    source = GroundMotion.read(asked.file, asked.scale * asked.level, asked.compression, asked.column)
    name = asked.file.replace("\\", "/").rpartition("/")[2]
    facts = {
        "name": name,
        "level": asked.level * (given["scale"] or 1.0),
        "band_hz": asked.band,
        "found": True,
    }
    return source.displacement(record.rate_hz, asked.band, flat_gain), facts


def compared(motion: TableMotion, wanted: Array, band: Band, is_timed: bool = True) -> Fidelity:
    """A motion against a `wanted` displacement (m). Unless that `is_timed`, it may start anywhere."""
    rate_hz, warnings = motion.rate_hz, list[Notice]()
    if not is_timed:
        wanted = _placed(motion, wanted, band, warnings)
    lines, moving = motion.within(band), np.flatnonzero(wanted[: motion.samples])
    if len(moving) < 2 or not lines.any():
        raise RecordError("the record ends before the wanted motion begins; give a longer one")
    target = acceleration_spectrum(wanted[: motion.samples], 0, rate_hz)
    lag_s = lag_of(motion, target, lines, LATEST_S)
    target, span = delayed(target, motion.f, lag_s), slice(moving[0], moving[-1] + 1)
    error, above = motion.spectrum - target, motion.f > 1.2 * band[1]
    size = rms(motion.history(target * lines)[span])

    def noise(where: Any) -> float:
        return float(np.sqrt(np.sum(motion.noise[where] ** 2) / (len(motion.f) - 1) / motion.samples))

    above &= motion.f <= 4 * band[1]
    unwanted = np.sqrt(max(rms(motion.history(error * above)[span]) ** 2 - noise(above) ** 2, 0.0))
    low, high = played_band(band)
    passed, steady = flat_gain(motion.f, (low, high)), flat_gain(motion.f, (low, rate_hz))
    frequencies = np.geomspace(*band, round(_PER_OCTAVE * np.log2(band[1] / band[0])) + 2)
    histories = [
        np.column_stack([motion.history(each * passed, n) for n in range(3)])
        for each in (target, motion.spectrum)
    ]
    spectra = [
        response_spectrum(motion.history(each * steady), rate_hz, frequencies)
        for each in (target, motion.spectrum)
    ]
    found = Fidelity(
        "",
        False,
        "",
        None,
        0,
        band,
        rms_error=rms(motion.history(error * lines)[span]) / size,
        noise=noise(lines) / size,
        outside_band=float(unwanted / size),
        lag_s=lag_s,
        time=np.arange(motion.samples) / rate_hz,
        wanted=histories[0],
        achieved=histories[1],
        frequencies_hz=frequencies,
        wanted_spectrum=spectra[0],
        achieved_spectrum=spectra[1],
    )
    if not found.is_within_tolerance:
        worst = int(np.abs(np.log(np.maximum(spectra[1], 1e-300) / spectra[0])).argmax())
        message = (
            f"The response spectrum leaves its tolerance of {TOLERANCE[0]:g} to {TOLERANCE[1]:g} times the "
            f"wanted one: at {frequencies[worst]:.3g} Hz it is {spectra[1][worst] / spectra[0][worst]:.2f} "
            "times. Tune the table, correct the drive, or narrow the band."
        )
        warnings.append(Notice("outside-tolerance", "spectrum", message))
    return replace(found, warnings=tuple(warnings))


def _placed(motion: TableMotion, wanted: Array, band: Band, warnings: list[Notice]) -> Array:
    """The wanted displacement at the samples of the record that match it best."""
    from scipy import signal

    shaking = motion.history(motion.spectrum * flat_gain(motion.f, band))
    target = np.gradient(np.gradient(wanted))
    matches = signal.correlate(shaking, target, method="fft")
    if -matches.min() > 1.5 * matches.max():
        message = (
            "The table moved the other way round from the wanted motion, which is reversed here to match."
        )
        warnings.append(Notice("sensor-fault", "table", message))
        wanted, matches = -wanted, -matches
    index = np.arange(motion.samples) - (int(matches.argmax()) - len(wanted) + 1)
    inside = (index >= 0) & (index < len(wanted))
    if (covered := np.sum(target[index[inside]] ** 2) / np.sum(target**2)) < 0.99:
        message = f"The record holds only {100 * covered:.0f} % of the wanted motion's Arias intensity."
        warnings.append(Notice("motion-altered", "duration", message))
    return np.where(inside, wanted[index.clip(0, len(wanted) - 1)], 0.0)


def staleness(play: Play) -> Sequence[Notice]:
    """A warning if a tuned table did not move as its model does under the same volts."""
    table, values = play.rig.table, basis_of(play.rig).likeliest(play.rig)
    if table is None or values is None or not play.volts.any():
        return []
    with suppress(DeviceError, DriveError):
        motion, modelled = play.measured(values), play.modelled(table, values)
        lines = motion.within(
            play.record.details.get("motion", {}).get("band_hz") or table.band or play.rig.excitation.band
        )
        missed = misfit(motion, delayed(modelled, motion.f, lag_of(motion, modelled, lines)), lines)
        measured, noise = rms(motion.spectrum[lines]), rms(motion.noise[lines])
        if missed > _STALE + 2 * table.misfit and max(measured, rms(modelled[lines])) > 3 * noise:
            message = (
                f"The table moved {measured / rms(modelled[lines]):.2f} times as much as its tuning "
                f"predicts, and missed that motion by {100 * missed:.0f} %. The amplifier's gain or the load "
                "has changed, the specimen is damaged, or the table is at its limit of speed or force. Tune "
                "again."
            )
            return [Notice("tuning-stale", "table", message)]
    return []
