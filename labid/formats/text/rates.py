"""The sample rate that a file states, in words or as a rounded time step."""

import math
import re
from decimal import Decimal

import numpy as np

from labid.formats.text.headings import bare_unit, fold, split_heading
from labid.results import Notice
from labid.units import to_seconds

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|\.\d+(?:e[-+]?\d+)?)"
_STATEMENT = (
    r"(?<![a-z])(?:{})(?:(?:_|\s*[(\[])([^\W\d]+(?:/s)?)[)\]]?)?[\s:=,;|\"]*"
    + _NUMBER
    + r"[\s,;\"]*([a-zμ]+(?:/s)?)?"
)
_RATE = re.compile(
    _STATEMENT.format(
        r"(?:sampl(?:e|ing)|scan|data|acquisition|output)[ _]?(?:rate|freq(?:uency)?)|sampled at|fs|f_s"
        r"|^\W*rate(?:_hz)?|abtastrate|abtastfrequenz"
    )
)
_STEP = re.compile(
    _STATEMENT.format(
        r"sampl(?:e|ing)[ _]?(?:interval|period|time)|time[ _]?(?:step|increment|interval)|delta[ _]?[tx]|dt"
        r"|x[ _]?increment|hresolution"
    )
)
_HERTZ = {
    **dict.fromkeys(("", "hz", "s/s", "sa/s", "sps", "samples", "samples/s"), 1.0),
    **dict.fromkeys(("khz", "ks/s", "ksa/s", "ksps"), 1e3),
    **dict.fromkeys(("mhz", "ms/s", "msa/s"), 1e6),
    "gsa/s": 1e9,
}


def stated_rate(line: str) -> float | None:
    """The rate in Hz that a line such as `Sample rate: 2 kHz` or `dt = 0.002` states."""
    text = fold(line[:500])
    if found := _RATE.search(text):
        number, after = found[2], text[found.end(2) :]
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) or re.match(r"[ ']\d{3}", after):
            return None  # 1,000 may be 1 or 1000
        rate = float(number.replace(",", ".")) * _HERTZ.get(found[1] or found[3] or "", 0)
    elif found := _STEP.search(text):
        step = float(found[2].replace(",", ".")) * (to_seconds(found[1] or found[3] or "s") or 0)
        rate = 1 / step if step else 0
    else:
        return None
    return rate if 0 < rate < math.inf else None


def stated_step(line: str) -> str:
    """The time step in s with the digits that a line gives it, or "" if the line states none."""
    text = fold(line[:500])
    found = None if _RATE.search(text) else _STEP.search(text)
    seconds = found and to_seconds(found[1] or found[3] or "s")
    if not found or not seconds or seconds > 1:
        return ""
    return str(Decimal(found[2].replace(",", ".")).scaleb(round(math.log10(seconds))))


def significant(value: float, digits: int) -> float:
    """A number rounded to so many significant digits."""
    return float(f"{value:.{digits - 1}e}")


def simplest_step(step: float, slack: float) -> float:
    """The step within `slack` of this one that has the fewest digits, itself or as a rate."""
    for digits in range(1, 13):
        candidates = (significant(step, digits), 1 / significant(1 / step, digits))
        nearest = min(candidates, key=lambda candidate: abs(candidate - step))
        if abs(nearest - step) <= slack:
            return nearest
    return step


def rate_from_binary(step: float) -> float:
    """The rate that a stored time step stands for, which may have been rounded to single precision."""
    if 1e-30 < step < 1e30 and step in (float(single := np.float32(step)), float(str(single))):
        step = simplest_step(step, float(np.spacing(single)))
    return significant(1 / step, 14)


def axis_seconds(unit: str) -> float | None:
    """The seconds in the unit of a file's time axis: 1 if it states none, and None if it is not known."""
    name, own = split_heading(bare_unit(unit))
    return 1.0 if not own and fold(name) in ("", "time") else to_seconds(own) or to_seconds(name)


def rate_from_step(step: str, label: object) -> tuple[float, list[Notice]]:
    """The rate that a printed, and so rounded, time step stands for: 1.52588E-05 s is 65536 Hz."""
    printed = Decimal(step).as_tuple()
    seconds, digits, slack = float(step), len(printed.digits), 0.5 * 10.0 ** int(printed.exponent)
    rate = significant(1 / seconds, 15)
    typed = digits < 3 and slack > 1e-6  # as 0.02 or 0.015 are, where a program prints six decimals

    def fits(candidate: float) -> bool:
        return abs(1 / candidate - seconds) <= slack and not math.isclose(candidate, rate, rel_tol=1e-5)

    def rounded(advice: str) -> list[Notice]:
        span = f"{1 / (seconds + slack):.6g} to {1 / (seconds - slack):.6g} Hz"
        message = f"{label}: the time step is rounded to {seconds:g} s, which leaves {span}; {advice}"
        return [Notice("rate-assumed", "time", message)]

    doubled = [base * 2.0 ** round(math.log2(rate / base)) for base in (1, 10, 100, 1000)]
    if math.isclose(rate, significant(rate, 5), rel_tol=1e-12):
        # 0.000020 s is 50 kHz, or the 51.2 kHz of many converters.
        if not typed and fits(rival := doubled[2]):
            return rate, rounded(f"{rate:g} Hz was used, so give --rate if it was {rival:g}")
        return rate, []
    usual = [significant(rate, max(min(digits - 2, 5), 1)), *doubled, significant(rate, 2)]
    candidates = [each for each in usual if not typed and abs(1 / each - seconds) <= slack]
    exact = digits == 1 if typed else slack < 2e-5 * seconds or printed.digits[-2:] == (0, 0)
    used = candidates[0] if candidates else rate
    doubtful = fits(used) if candidates else not exact
    return used, rounded(f"{used:g} Hz was used, so give --rate if it was another") if doubtful else []
