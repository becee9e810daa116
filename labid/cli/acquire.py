"""The commands demo, run and devices."""

from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labid.cli import basis, options, preview, table, watching
from labid.cli.analyse import show_identification
from labid.cli.terminal import print_json, progress, say, show, tell, warn
from labid.output import check_output

if TYPE_CHECKING:
    from labid.control import Playback
    from labid.experiment import Experiment


def _trigger(ctx: click.Context, param: click.Parameter, text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    channel, _, level = (part.strip() for part in text.rpartition("="))
    if not channel:
        raise click.BadParameter(f"{text!r} is not of the form {param.metavar}.")
    level_number = options.Number(positive=True).convert(level, param, ctx)
    return {"trigger": channel, "trigger_level": level_number, "acquire_only": True}


@click.command()
@click.argument("rig_name", metavar="RIG")
@options.output("The new record, FILE.h5.", required=True)
@preview.device
@preview.duration
@click.option(
    "--amplitude",
    "amplitudes",
    type=options.Number(),
    multiple=True,
    metavar="V",
    help="Peak drive; repeat it for a series.",
)
@click.option(
    "--level",
    "levels",
    multiple=True,
    metavar="F",
    help="Factor on a ground motion: 0.25, 25% or a peak such as 0.1g; repeat it for a series.",
)
@click.option(
    "--repeats",
    type=click.IntRange(1),
    metavar="N",
    help="A series: so many runs at each amplitude or level.",
)
@click.option(
    "--correct",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Up to so many more plays, each corrected.",
)
@click.option(
    "--again", type=options.FILE, metavar="RECORD", help="Play this record's drive again, unchanged."
)
@click.option("--pause", type=options.Number(), metavar="S", help="Rest between the runs of a series.")
@click.option("--resume", is_flag=True, help="Play only the runs that a stopped series still lacks.")
@options.filter_name
@options.particles
@click.option("--seed", type=int, metavar="N", help="Seed of the filter, the drive and the simulator.")
@options.track
@click.option(
    "--ranges-from", type=options.FILE, metavar="RECORD", help="Find missing ranges in this record."
)
@basis.parameters
@preview.fast
@click.option("--acquire-only", is_flag=True, help="Record without driving the table.")
@click.option(
    "--trigger",
    callback=_trigger,
    metavar="CHANNEL=LEVEL",
    help="Only acquire, and start when this channel moves so far, in its unit.",
)
@click.option("--pre-trigger", type=options.Number(), metavar="S", help="Time kept before the trigger.")
@click.option("--trigger-timeout", type=options.Number(), metavar="S", help="Give up waiting after this.")
@table.report
@preview.yes
@options.overwrite
@options.as_json
def run(
    rig_name: str,
    output: Path,
    device: str | None,
    duration: float | None,
    amplitudes: tuple[float, ...],
    levels: tuple[str, ...],
    repeats: int | None,
    correct: int,
    again: Path | None,
    pause: float | None,
    resume: bool,
    filter_name: str | None,
    particles: int | None,
    seed: int | None,
    track: bool | None,
    ranges_from: Path | None,
    parameters: Path | None,
    fast: bool,
    acquire_only: bool,
    trigger: dict[str, Any],
    pre_trigger: float | None,
    trigger_timeout: float | None,
    report: Path | None,
    yes: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Shake, record and identify live.

    Ctrl+C ramps the table down and closes the record (exit code 130). A run that a limit or a fault ends
    exits with 3. A series writes FILE-1.h5, FILE-2.h5 and so on, and any stop ends it;
    --resume goes on with it. The NI backend has not yet run on hardware.
    """
    from labid.control import Playback
    from labid.experiment import (
        Experiment,
        check_device,
        plan_series,
        remainder_of,
        steps_of,
        usual_pause_s,
    )
    from labid.experiment.plan import is_shaped
    from labid.formats import open_record
    from labid.rig import load_rig
    from labid.rig.bench import FROM_FILE

    waiting = {"pre_trigger": pre_trigger, "trigger_timeout": trigger_timeout}
    rig = options.override(
        load_rig(rig_name),
        daq={"device": device, "acquire_only": acquire_only or None} | waiting | trigger,
        excitation={"duration": duration, "seed": seed, "amplitude": min(amplitudes, default=None)},
        filter={"name": filter_name, "particles": particles, "seed": seed, "track": track},
        simulation={"seed": seed},
    )
    if again:
        rig = options.override(rig, excitation={"kind": "recorded", "file": str(again)})
    is_series = bool(correct) or len(amplitudes) > 1 or len(levels) > 1 or repeats is not None
    for is_mistake, advice in (
        (
            fast and rig.daq.device != "sim",
            "--fast is for the simulated device; leave it out, or add --device sim",
        ),
        (amplitudes and rig.daq.acquire_only, "--amplitude is for a run that drives; leave it out"),
        (pause is not None and not is_series, "--pause is for a series; add --repeats"),
        (
            resume and not is_series,
            "--resume is for a series; give the command that started it, and add that",
        ),
        (
            report and not (is_shaped(rig) or rig.excitation.kind in FROM_FILE),
            "--report sets the table against a wanted motion, and this drive has none; see labid report",
        ),
        (pause is not None and pause < 0, "--pause is negative; give 0 or more seconds"),
        (any(waiting.values()) and not rig.daq.trigger, "nothing waits for a trigger; add --trigger"),
    ):
        if is_mistake:
            raise click.UsageError(f"{advice}.")
    sizes: dict[str, Any] = {"amplitudes": amplitudes or None, "levels": levels or None}
    if levels and len(amplitudes) == 1:  # it bounds the stroke at every level
        sizes["amplitudes"] = None
    steps: dict[str, Any] = sizes | {"repeats": repeats or 1}
    plan = plan_series(rig, output, **steps) if is_series else [(steps_of(rig, **sizes)[0], output)]
    if is_series:
        steps["resume"] = remainder = remainder_of(plan, resume=resume, overwrite=overwrite)
        plan = [(plan[number - 1][0], path) for number, path in remainder.left.items()]
        for note in remainder.notes:
            tell(note)
    for _, path in plan:
        check_output(path, overwrite=overwrite, inputs=[rig_name, rig.excitation.file, ranges_from or ""])
    options.check_ending(output, ".h5")
    table.check_report(report, overwrite, [rig_name, rig.excitation.file])
    check_device(rig)  # a missing driver is the first thing to know
    earlier = open_record(ranges_from, rig) if ranges_from else None
    pause_s = usual_pause_s(rig) if is_series and pause is None else pause or 0.0
    grounds = basis.read_basis(parameters, rig)
    if correct:
        Playback.check(rig, correct)
    preview.look_ahead([each for each, _ in plan], pause_s, yes, grounds, correct)
    details = {"basis": asdict(grounds)} if grounds else {}
    confirmed = rig.daq.device != "sim" and not rig.daq.acquire_only  # look_ahead raises without consent
    how: dict[str, Any] = {
        "fast": fast,
        "overwrite": overwrite,
        "confirmed": confirmed,
        "ranges_from": earlier,
    }
    if is_series:
        series = Playback(rig, output, correct=correct, pause_s=pause, **steps, **how)
        series.details |= details
        _run_series(series, report, overwrite, as_json)
    else:
        experiment = Experiment(*plan[0], **how)
        experiment.details |= details
        _run_once(experiment, report, overwrite, as_json)


def _run_once(experiment: "Experiment", report: Path | None, overwrite: bool, as_json: bool) -> None:
    from labid.control import review

    result = watching.watch(experiment)
    play, warnings = review(experiment.rig, result.path) if result.status == "complete" else (None, [])
    if as_json:
        judged = {"fidelity": play and play.to_json(), "warnings": [asdict(each) for each in warnings]}
        print_json(watching.run_json(result) | watching.size_json(experiment.rig) | judged)
    elif result.samples:
        watching.show_run(result)
        table.show_plays(*[[play] if play else []] * 2)
    warn(warnings)
    table.write_report(play, report if play else None, overwrite)
    watching.exit_unless_complete(result)


def _run_series(series: "Playback", report: Path | None, overwrite: bool, as_json: bool) -> None:
    result = watching.watch_series(series)
    if as_json:
        plays = {each.source: each.to_json() for each in result.plays}
        runs = [
            watching.run_json(run) | watching.size_json(rig) | {"fidelity": plays.get(str(run.path))}
            for rig, run in series.played
        ]
        best = [each.source for each in result.best]
        document: dict[str, Any] = {
            "status": result.status,
            "reason": result.reason,
            "runs": runs,
            "kept": list(map(str, result.kept)),
        }
        if best:
            document |= {"best": best, "output": best[-1], "fidelity": plays[best[-1]]}
        print_json(document | {"notes": result.notes, "warnings": [asdict(each) for each in result.warnings]})
    else:
        watching.show_series(series, result)
        table.show_plays(result.plays, result.best)
    for note in result.notes:
        tell(f"Note: {note}", "yellow")
    warn(result.warnings)
    table.write_report(result, report if result.plays else None, overwrite)
    watching.exit_unless_all_complete(result, len(series.plan))


@click.command()
@options.as_json
def demo(as_json: bool) -> None:
    """Try it all on a simulated frame.

    Shakes the simulated three-storey frame with wires, records into the current folder under a new name,
    identifies, replays, and sets the result against the values that the simulator used.
    """
    from labid.analysis.identify import identify
    from labid.experiment import Experiment
    from labid.formats import open_record
    from labid.rig import load_rig
    from labid.tables import actual_table

    names = (Path("labid-demo.h5" if number == 1 else f"labid-demo-{number}.h5") for number in count(1))
    path = next(name for name in names if not (name.exists() or name.is_symlink()))
    check_output(path)
    rig = load_rig("wires")
    tell(f"Shaking a simulated frame for {rig.excitation.duration:g} s, faster than the clock, into {path}.")
    watching.exit_unless_complete(watching.watch(Experiment(rig, path, fast=True)))
    record = open_record(path)
    with progress() as report:
        identification = identify(record, progress=report)
    tell(f"Next, try `labid report {path}` or `labid-gui {path}`.\n")
    warn(identification.warnings)
    if as_json:
        print_json({"output": str(path), "actual": rig.simulation.actual} | identification.to_json())
    else:
        show_identification(identification, record)
        show(actual_table(identification.parameters, rig.simulation.actual))


def _span(terminals: tuple[str, ...]) -> str:
    return f"{terminals[0]} to {terminals[-1]}" if len(terminals) > 2 else ", ".join(terminals) or "none"


@click.command()
@options.as_json
def devices(as_json: bool) -> None:
    """List NI devices, sound cards, and the devices that other packages add."""
    from daq.device import DeviceError
    from labid.experiment import added_devices, list_cards, list_devices
    from labid.tables import Table

    added, found, cards = [(name, entry.module) for name, entry in added_devices().items()], [], []
    try:
        cards = list_cards()
    except DeviceError as error:
        tell(f"No sound cards: {error}")
    try:
        found = list_devices()
    except DeviceError as error:
        if not (added or cards):
            raise
        tell(f"No NI devices: {error}", "yellow")
    if as_json:
        listed = {"devices": list(map(asdict, found)), "cards": list(map(asdict, cards))}
        print_json(listed | {"added": [name for name, _ in added]})
        return
    heard = [(card.label, _span(card.inputs), _span(card.outputs), card.remark) for card in cards]
    show(Table("Sound cards", ("Name", "Inputs", "Outputs", "Remarks"), "llll", heard))
    show(Table("Devices that other packages add", ("Name", "Module"), "ll", added))
    rows = []
    for device in found:
        remarks = {
            "simulated in NI MAX": device.simulated,
            "does not answer": not device.reachable,
            "IEPE": bool(device.iepe_amps),
            "can drive a table": device.can_drive,
        }
        remark = ", ".join(text for text, holds in remarks.items() if holds)
        rows.append((device.name, device.product, _span(device.inputs), _span(device.outputs), remark))
    show(Table("NI devices", ("Name", "Product", "Inputs", "Outputs", "Remarks"), "lllll", rows))
    for problem in filter(None, (device.problem for device in found)):
        tell(problem, "yellow")
    if not (found or added or cards):
        say("The driver knows no NI device. Check the cable, and look for the device in NI MAX.")
