"""From the verdict of an inquiry to what the user is told."""

from collections.abc import Iterator

from labid.diagnosis import wording
from labid.diagnosis.case import reread
from labid.diagnosis.inquiry import MOST_REMEDIES, Verdict
from labid.diagnosis.mending import mended_rig
from labid.diagnosis.remedy import Remedy, mended
from labid.diagnosis.replays import USELESS
from labid.diagnosis.restoring import restoring_force
from labid.diagnosis.results import Diagnosis, Finding, Rival
from labid.fitting.excerpt import Excerpt
from labid.record import Record
from labid.results import Notice, Parameter
from labid.rig import Rig

_LITTLE = 0.02  # of the RMS prediction error


def _findings(verdict: Verdict, given: Rig) -> Iterator[Finding]:
    case, trial, rate_hz = verdict.case, verdict.trial, verdict.case.excerpt.record.rate_hz
    full, so_far = mended(case.rig, trial.remedies), list[Remedy]()
    parameters, beyond = _parameters(verdict), [n for n in verdict.beyond if given.unknowns[n].range]
    for step in verdict.steps:
        remedy, errors = step.remedy, (step.before.error, step.after.error)
        if remedy.change_s is not None and given.filter.track:
            continue
        rivals = tuple(
            Rival(
                each.remedies[0].code,
                each.remedies[0].subject,
                ", and ".join(wording.statement(one, each, given) for one in each.remedies),
            )
            for each in verdict.rivals.get(remedy, ())
        )
        proof, force = wording.evidence(*errors, None if case.by_replay else step.gain), None
        if remedy.elements or remedy.code == "wire-direction":
            known = full.with_values(trial.values)
            storey = 1 + min(remedy.elements or [int(place[1]) for place in remedy.settings])
            force = restoring_force(known, case.under(known), verdict.last, storey)
        so_far.append(remedy)
        yield Finding(
            remedy.code,
            remedy.subject,
            wording.message(remedy, trial, given, proof, [each.message for each in rivals]),
            {name: parameters[name] for name in remedy.numbers if name in parameters},
            *errors,
            rivals,
            mended_rig(given, tuple(so_far), trial, (), rate_hz),
            force,
        )
    if beyond:
        yield Finding(
            "range",
            ", ".join(beyond),
            wording.range_message(beyond, trial, given),
            {name: parameters[name] for name in beyond},
            *(verdict.last.error,) * 2,
            (),
            mended_rig(given, tuple(so_far), trial, beyond, rate_hz),
        )


def _parameters(verdict: Verdict) -> dict[str, Parameter]:
    trial = verdict.trial
    rig = mended(verdict.case.rig, trial.remedies)
    found = {
        n: Parameter.normal(trial.values[n], trial.std[n], u.limits, rig.unit_of(n))
        for n, u in rig.unknowns.items()
    }
    for remedy in (each for each in trial.remedies if each.change_s is not None):
        ((name, number),) = remedy.numbers.items()
        limits, unit = (number.low, number.high), rig.unit_of(remedy.subject)
        found[name] = Parameter.normal(trial.values[name], trial.std[name], limits, unit)
    return found


def _summary(verdict: Verdict, count: int, asked: Excerpt) -> str:
    """What the checks know of the channels comes first."""
    said = []
    for fault in asked.faults:
        channel = asked.system.sensors[fault.column]
        said.append(f"{channel.name} {fault.words}")
        if channel.is_input and fault.dead:
            return f"{said[-1]}. No model can be driven by that, so no remedy was tried; {fault.advice}."
        said[-1] += ", which may be behind any finding." if channel.is_input else "; that was left out."
    return " ".join([*said, _what_is_left(verdict, count)])


def _what_is_left(verdict: Verdict, count: int) -> str:
    model = "The mended model" if count else "The model"
    if verdict.trial.memory == 1:
        return f"{model} leaves only noise" + ("." if count else ", and no remedy improves it.")
    if not verdict.case.by_replay and verdict.trial.room < _LITTLE * verdict.case.readings:
        return f"{model} leaves little more than noise, and no further remedy pays."
    left = f"{model} leaves more than noise, with a replay error of {wording.percent(verdict.last.error)}."
    if len(verdict.steps) >= MOST_REMEDIES:
        return f"{left} More may follow if you diagnose the mended rig."
    if verdict.last.error > USELESS:
        return (
            f"{model} misses this record: its replay error is {wording.percent(verdict.last.error)}, "
            "and predicting zero gives 100 %. Check the sensors, and that every input is measured."
        )
    advice = " Check each finding on the rig." * bool(count)
    return f"{left} No further remedy that labid knows would pay.{advice}"


def _notes(verdict: Verdict, given: Rig, asked: Excerpt) -> Iterator[Notice]:
    used = verdict.case.excerpt
    if used.record.samples < asked.record.samples:
        start_s, stop_s = used.record.start_s, used.record.start_s + used.record.duration_s
        yield Notice(
            "part-used",
            "",
            f"Only the part with the most motion, {start_s:g} s to {stop_s:g} s, was diagnosed. For another, "
            "choose a window; for a change somewhere in the whole record, identify with tracking.",
        )
    for remedy in verdict.trial.remedies:
        if remedy.code == "offset-drift":
            yield Notice("offset-drift", "", "The offsets drift. identify allows for that by itself.")
        elif remedy.change_s is not None and given.filter.track:
            said = wording.statement(remedy, verdict.trial, given)
            yield Notice("change-tracked", remedy.subject, f"{said}. The rig tracks changes already.")
    if verdict.case.is_blind_to_sensors:
        yield Notice(
            "one-frequency",
            "",
            "The drive has one frequency, at which any error of the model looks like a sensor's gain or "
            "delay. So only gross faults of the sensors were tried. To find small ones, drive with a sweep "
            "or a random signal.",
        )
    if used.start.hum_hz:
        yield Notice("mains-hum", "", "There is mains hum. identify allows for that by itself.")


def diagnosis_of(
    verdict: Verdict, whole: Record, given: Rig, asked: Excerpt, warnings: tuple[Notice, ...]
) -> Diagnosis:
    """`asked` is the window of the `whole` record that the user chose, and `given` the user's own rig."""
    used = verdict.case.excerpt
    findings = tuple(_findings(verdict, given))
    rig, names = findings[-1].rig if findings else given, tuple(verdict.last.errors)
    columns = [used.record.names.index(name) for name in names]
    return Diagnosis(
        findings=findings,
        rig=rig,
        record=reread(whole, given, rig),
        parameters=_parameters(verdict),
        fits=verdict.trial.memory == 1,
        summary=_summary(verdict, len(findings), asked),
        window_s=(used.record.start_s, used.record.start_s + used.record.duration_s),
        time=used.record.time,
        names=names,
        residuals_before=verdict.first.residuals[:, columns],
        residuals_after=verdict.last.residuals[:, columns],
        errors_before=verdict.first.errors,
        errors_after=verdict.last.errors,
        notes=tuple(_notes(verdict, given, asked)),
        warnings=warnings,
    )
