"""The choices with which a record was read, as options of the command line."""

from collections.abc import Mapping


def reading_options(
    *,
    rate_hz: float | None,
    mapping: Mapping[str, str],
    units: Mapping[str, str],
    part: int | str | None,
    align: str | None,
    wrapped: bool | None,
) -> list[str]:
    """The words that make a command read its files as these keywords of `open_record` do."""
    words = ["--rate", repr(rate_hz)] if rate_hz else []
    for flag, pairs in (("--map", mapping), ("--unit", units)):
        for key, value in pairs.items():
            words += [flag, f"{key}={value}"]
    for flag, choice in (("--part", part), ("--align", align)):
        if choice:
            words += [flag, str(choice)]
    if wrapped is not None:
        words.append("--wrapped" if wrapped else "--no-wrapped")
    return words
