"""A rig's drive in words, the same in the terminal, the window and the campaign's table."""

from pathlib import Path

from labid.rig.bench import Excitation


def size_text(drive: Excitation, factor: float = 1.0) -> str:
    """How strong a drive is, such as "1.2 V" or "25 %"; or `factor` times that, to two digits."""
    if drive.kind == "recorded":
        return "unchanged"
    number, unit = (
        (100 * drive.level, "%") if drive.kind == "ground-motion" else (drive.amplitude, drive.unit)
    )
    return f"{float(format(factor * number, '.4g' if factor == 1 else '.2g')):g} {unit}"


def signal_text(drive: Excitation) -> str:
    """What a drive is, without its size."""
    if drive.kind == "ground-motion":
        scale = f", scaled by {drive.scale:g}" * (drive.scale != 1)
        return (
            Path(drive.file).name
            + scale
            + f", {drive.compression:g} times as fast" * (drive.compression != 1)
        )
    if drive.kind == "recorded":
        return f"the drive of {Path(drive.file).name}"
    band = f"{drive.frequency:g}" if drive.kind == "sine" else f"{drive.band[0]:g} to {drive.band[1]:g}"
    return f"{drive.kind}, {band} Hz"
