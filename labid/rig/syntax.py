"""Parse a rig file's TOML: forgive what copying from a page adds, explain the rest, and find lines again."""

import re
import tomllib
from collections import Counter
from typing import Any

from labid.errors import RigError
from labid.rig.schema import Location

_STRING_OR_COMMENT = r'"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|\'[^\'\n]*\'|#.*'
_PASTED = re.compile(
    rf"{_STRING_OR_COMMENT}|(?P<curly>[“„][^“”\"\n]*[”“\"]|‘[^’\n]*’)|(?P<fence>^```.*)|(?P<sign>[^\x00-\x7f])",
    re.MULTILINE,
)
_PLAIN_SIGNS = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u200b": "", "\ufeff": "", "−": "-"}
)

# What the line looks like, and what to do; the first that fits is shown.
_ADVICE = (
    (
        r'"[^"]*\\',
        "a backslash starts an escape between double quotes; put a path in single quotes, or write /",
    ),
    (r"=\s*-?\d+,\d+\s*$", "write the number with a decimal point, not a comma"),
    (r"[=\[,]\s*-?\.\d|\d\.(?!\d)", "a number needs a digit on each side of its point, as in 0.5 and 2.0"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\b", "write true or false, in small letters"),
    (
        r"=\s*-?[\d.]+(e-?\d+)?\s*[*/^x×]\s*\d",
        "arithmetic is not worked out; write the result, such as 2.5e3",
    ),
    (
        r"=\s*-?[\d.]+(e-?\d+)?\s*(?!e-?\d)[^\W\d_]",
        "write the number bare, in SI units, with no unit after it",
    ),
    (r"=\s*$", "the key has no value; give it one, or delete the line"),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "a quotation mark is not closed; add the other one"),
    (
        r"=\s*(?!true\b|false\b)[^\W\d]",
        'text and the names of unknowns go in double quotes, as in stiffness = "k1"',
    ),
    (r"^\s*[\w-]+\s*:", "write key = value, with = in place of the colon"),
    (r"^\s*(//|%|;)", "a comment starts with #"),
    (r"^\s*[\w-]+ +[\w-]+\s*=", "a key has no blanks; join its words with _"),
    (r"^[^=\[\]{}]*$", "write key = value, or start the line with # to make it a comment"),
)


def tidy(text: str) -> str:
    """The text with plain line ends, blanks and quotes, and its lines where they were."""

    def plain(found: re.Match[str]) -> str:
        if found["curly"]:
            return f'"{found[0][1:-1]}"'
        if found["sign"]:
            return found[0].translate(_PLAIN_SIGNS)
        return "" if found["fence"] else found[0]

    return _PASTED.sub(plain, re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables in tidied text."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise RigError(f"{source}: its brackets are nested too deeply; check that it is a rig file") from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", where)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    if cause.startswith("Unclosed array") or (not found and "array" not in cause):
        number = next(
            (n for n in range(number, 0, -1) if lines[n - 1].count("[") > lines[n - 1].count("]")), number
        )
    line = lines[number - 1].strip()
    shown = "".join(letter if letter.isprintable() else "?" for letter in line[:80])
    raise RigError(f"{source}, line {number}: `{shown}` is not valid TOML; {_advice(line, cause)}")


def _advice(line: str, cause: str) -> str:
    if cause.startswith(("Cannot declare", "Cannot overwrite", "Duplicate")):
        if re.match(r"\[+(storeys|channels)\]", line):
            return (
                "every storey starts with [[storeys]] and every channel with [[channels]], in double brackets"
            )
        return (
            "this is given twice; delete one, or add the [[storeys]] or [[channels]] line that "
            "belongs between"
        )
    if cause.startswith("Unclosed") and (
        line.count("[") > line.count("]") or line.count("{") > line.count("}")
    ):
        return "a bracket is not closed; close it on this line"
    code = re.sub(_STRING_OR_COMMENT, lambda found: "" if found[0][0] == "#" else '""', line)
    for index, (pattern, advice) in enumerate(_ADVICE):
        if re.search(pattern, code if index else line):  # only the first looks inside strings
            return advice
    return f"{cause[:1].lower()}{cause[1:]}. Check its brackets, commas and quotes"


def line_of(text: str, location: Location) -> int | None:
    """The line on which a key is given, or else the nearest table or key that holds it."""
    counts: Counter[Location] = Counter()
    table: Location = ()
    best, best_depth = None, 0
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if header := re.match(r"\s*(\[\[?)([\w. -]+)\]\]?\s*(#|$)", line):
            table = ()
            *outer, last = (part.strip() for part in header[2].split("."))
            for part in outer:
                table += (part, counts[(*table, part)] - 1) if counts[(*table, part)] else (part,)
            table += (last,)
            if header[1] == "[[":
                counts[table] += 1
                table += (counts[table] - 1,)
            here = table
        elif key := re.match(r"\s*[\"']?([\w-]+)[\"']?\s*[=.]", line):
            here = (*table, key[1])
        else:
            continue
        depth = min(len(here), len(location))
        if here[:depth] == location[:depth] and depth > best_depth:
            best, best_depth = number, depth
    if best and best_depth < len(location) and isinstance(index := location[best_depth], int):
        # A list of inline tables with one to a line.
        entries = [n for n, line in enumerate(lines[best:], best + 1) if line.lstrip().startswith("{")]
        if lines[best - 1].partition("#")[0].rstrip().endswith("[") and index < len(entries):
            return entries[index]
    return best
