"""Places and directions in a floor's plan. The table moves along x, and a twist turns x toward y."""

import math
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

_DEGREES = {"x": 0.0, "y": 90.0}
ALONG = 'Its direction in the plan: "x" (the default, as the table moves), "y", or degrees from x toward y'


def _direction(value: object) -> str | float:
    if isinstance(value, str) and value.strip().lower() in _DEGREES:
        return value.strip().lower()
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 360:
        return float(value)
    raise ValueError(f'{value!r} is no direction; write "x", "y", or degrees from -360 to 360')


Along = Annotated[
    float | str, PlainValidator(_direction), PlainSerializer(lambda each: each, return_type=Any)
]


def heading(along: float | str | None) -> tuple[float, float]:
    """The cosine and the sine of a direction, which are exact along the axes."""
    radians = math.radians(_DEGREES[along] if isinstance(along, str) else along or 0.0)
    return round(math.cos(radians), 15) + 0.0, round(math.sin(radians), 15) + 0.0
