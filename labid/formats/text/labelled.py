"""What a microcontroller prints: values that each follow their label, as in `ax:0.12, ay:9.8 m/s^2`."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from labid.formats.contents import Table
from labid.formats.limits import check_columns
from labid.formats.text.headings import is_unit, split_heading
from labid.formats.text.layout import Kind, Layout, Row
from labid.formats.text.rows import RowCollector
from labid.results import Notice

# What serial monitors put before each line: "12:00:01.250 -> " or "[12:00:01.250] ".
_TIME_OF_DAY = r"\s*\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.,:]\d+)?)"
ARRIVAL = re.compile(_TIME_OF_DAY + r"(?:\]| ?-?>) ?")
_ANY_ARRIVAL = re.compile(_TIME_OF_DAY + r"[-\]>,;:\s]+")
_VALUE = re.compile(
    r"(?<![\w.^/+-])([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|ovf)\b)", re.IGNORECASE
)
_LABEL = re.compile(r"(.*?)\s*[:=][\s(\[]*")
_DECIMAL_COMMA = re.compile(r"([:=]\s*-?\d+),(\d+)(?![,\d])")
_BETWEEN = " \t\r\n,;|>{}\"'"

Reading = tuple[str, str, str]  # label, value, unit


def is_labelled(lines: list[str]) -> bool:
    """Whether the same labels come again and again, on most of the last lines that have a number."""
    last = [_readings(line)[1] for line in [line for line in lines if re.search(r"\d", line)][-60:]]
    labels = Counter(readings[0][0] for readings in last if readings)
    return 2 * sum(count for count in labels.values() if count >= 3) > len(last)


def read_labelled(path: Path, head: list[str], blocks: Iterable[list[str]], resources: ExitStack) -> Table:
    """Read `blocks`, which start with `head`. A sample, of one line or more, ends when a label recurs."""
    parsed = [_readings(line) for line in head]
    seen = Counter(label for _, readings in parsed for label, _, _ in readings)
    usual = [label for label, count in seen.items() if count >= max(2, max(seen.values()) / 10)]
    check_columns(path, len(usual))
    # A capture may begin in the middle of a line, so the order is taken from whole ones where it can be.
    whole = [readings for _, readings in parsed if readings and readings[0][0] in usual]
    longest = [label for label, _, _ in max(whole, key=len, default=[])]
    labels = longest if set(longest) == set(usual) else usual
    units = {label: unit for _, readings in parsed for label, _, unit in readings if unit}
    stamped = any(stamp for stamp, _ in parsed)
    layout = _layout(labels, units, stamped)
    first = next(at for at, (_, readings) in enumerate(parsed) if readings and readings[-1][0] in labels)
    layout.take_remarks(head[:first])

    passed: list[int] = []
    collector = RowCollector.of_text(path, layout, resources)
    collector.add_rows(_rows((line for lines in blocks for line in lines), labels, stamped, passed))
    table = collector.finish()
    table.has_empty_rows = table.may_wrap = False
    if among := [number for number in passed if number > first + 1]:
        message = (
            f"{path}, line {among[0]}: {len(among)} line{'s' * (len(among) > 1)} with no whole sample "
            "passed over, of which this is the first"
        )
        table.notices.append(Notice("left-out", "rows", message))
    return table


def _layout(labels: list[str], units: dict[str, str], stamped: bool) -> Layout:
    """A column for each label, after one for the time of arrival if the lines are `stamped`."""
    columns: list[tuple[Kind, str, str, str]] = [("stamp", "arrival", "arrival", "")] if stamped else []
    for label in labels:
        name, unit = split_heading(label)
        columns.append(("number", "" if label == "column1" else label, name, unit or units.get(label, "")))
    return Layout(
        first=0,
        kinds=[kind for kind, _, _, _ in columns],
        headings=[heading for _, heading, _, _ in columns],
        names=[name for _, _, name, _ in columns],
        units=[unit for _, _, _, unit in columns],
        mark=".",
        examples=[""] * len(columns),
    )


def _rows(
    lines: Iterable[str], labels: list[str], stamped: bool, passed: list[int]
) -> Iterator[tuple[int, Row]]:
    """The samples, each with its first line. One that is cut short at either end of the file is left out."""
    row: dict[str, str] = {}
    began, arrival, is_first = 0, "", True

    def sample() -> tuple[int, Row]:
        values = [row.get(label, "") for label in labels]
        return began, [arrival, *values] if stamped else values

    for number, line in enumerate(lines, 1):
        stamp, readings = _readings(line)
        known = {label: value for label, value, _ in readings if label in labels}
        if not known and line.strip():
            passed.append(number)
        if row.keys() & known.keys() or (is_first and row and len(known) == len(labels)):
            if len(row) == len(labels) or not is_first:
                yield sample()
            row, is_first = {}, False
        if known and not row:
            began, arrival = number, stamp
        row |= known
    if len(row) == len(labels):
        yield sample()
    elif row:
        passed.append(began)


def _readings(line: str) -> tuple[str, list[Reading]]:
    """The time of arrival, or "", and the values; none for a line of any other form."""
    arrival = _ANY_ARRIVAL.match(line)
    text = line[arrival.end() if arrival else 0 : 4000].strip()
    if ":" not in text and "=" not in text:
        return "", []
    if "." not in text and len(_DECIMAL_COMMA.findall(text)) > 1:
        text = _DECIMAL_COMMA.sub(r"\1.\2", text)
    pieces = _VALUE.split(text)
    for at in range(len(pieces) - 2, 0, -2):  # a number within a label, as in "Sensor 2:"
        if pieces[at + 1].lstrip()[:1] in (":", "=") and not _LABEL.fullmatch(pieces[at - 1]):
            pieces[at - 1 : at + 2] = ["".join(pieces[at - 1 : at + 2])]
    units, before = [], [pieces[0]]
    for piece in pieces[2::2]:
        unit, rest = [*re.split(r"[\s,;|]+", piece.lstrip(" )]"), maxsplit=1), ""][:2]
        has_unit = bool(unit) and is_unit(unit) and rest[:1] not in (":", "=")
        units.append(unit if has_unit else "")
        before.append(rest if has_unit else piece.lstrip(")]"))
    labels = _labels(before[:-1])
    if not labels:
        return "", []
    if not any(units[:-1]) and len({label[:-1] for label in labels}) == 1:  # one unit closes x, y and z
        units = units[-1:] * len(units)
    values = [value.lower().replace("ovf", "nan") for value in pieces[1::2]]
    return arrival[1] if arrival else "", list(zip(labels, values, units, strict=True))


def _labels(texts: list[str]) -> list[str]:
    """A name for each value, from the text before it.

    In "Gyro X: 1, Y: 2" the first word goes with both, and "a: 1, 2" gives a1 and a2. The first value may
    have no label, as a time often has not.
    """
    labels: list[str] = []
    shared = ""
    for text in texts:
        if found := _LABEL.fullmatch(text):
            label = " ".join(found[1].strip(_BETWEEN).replace(":", " ").split())
            if not re.match(r"[^\W\d]", label):
                return []
            start, _, axis = label.rpartition(" ")
            shared = (start or shared) if len(axis) == 1 else ""
            labels.append(f"{shared} {axis}" if shared else label)
        elif text.strip(_BETWEEN) or labels == [""]:
            return []
        else:
            labels.append(labels[-1] if labels else "")
    if labels == [""]:
        return []
    return [
        f"{label}{labels[: at + 1].count(label)}" if labels.count(label) > 1 else label or "column1"
        for at, label in enumerate(labels)
    ]
