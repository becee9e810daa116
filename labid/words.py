"""Small turns of English that messages, tables and the window share."""

from collections.abc import Sequence


def listed(words: Sequence[str]) -> str:
    """Words as a sentence lists them: a, b and c."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def listed_briefly(words: Sequence[object], most: int = 4) -> str:
    """The first few, and how many more there are: a, b and 5 more."""
    more = [f"{len(words) - most} more"] if len(words) > most else []
    return listed([*map(str, words[:most]), *more])


def plural(noun: str, count: int) -> str:
    """The noun as it stands after `count`: record, or records."""
    return noun if count == 1 else f"{noun}s"


def sentence(text: str) -> str:
    """The text, starting with a capital. Unlike `str.capitalize`, it leaves the other letters alone."""
    return text[:1].upper() + text[1:]
