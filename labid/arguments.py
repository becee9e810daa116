"""Check what a user passes to the public API, so that a slip is named and not met deep inside."""

import inspect
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from functools import wraps
from os import PathLike, fspath
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import numpy as np

from labid.errors import ArgumentError, RecordError
from labid.types import Array
from labid.words import plural

if TYPE_CHECKING:
    pass

Function = TypeVar("Function", bound=Callable[..., Any])

_WORDS = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    PathLike: "a path",
    Path: "a path",
    Callable: "a function",
    NoneType: "None",
}
_MAKERS = {"Record": "open_record or Record.from_arrays", "Identification": "identify", "Rig": "load_rig"}


class _Unfit(Exception):
    """A value is not of the kind that its annotation names."""


def checked(function: Function) -> Function:
    """Hold a function's arguments against its annotations, and raise ArgumentError for one that does not fit.

    NumPy's numbers, numerals, and any iterable for a sequence are converted to what the annotation names.
    """
    signature = inspect.signature(function)
    title = function.__qualname__.removesuffix(".__init__")

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise ArgumentError(f"{title}: {error}; {_advise_names(signature, keywords)}") from None
        for name, value in bound.arguments.items():
            parameter = signature.parameters[name]
            hint = _resolve(parameter.annotation, function)
            if parameter.kind is parameter.VAR_KEYWORD:
                value = {key: fit(each, hint, key, title) for key, each in value.items()}
            elif parameter.kind is parameter.VAR_POSITIONAL:
                value = tuple(fit(each, hint, name, title) for each in value)
            else:
                value = fit(value, hint, name, title)
            bound.arguments[name] = value
        return function(*bound.args, **bound.kwargs)

    return cast(Function, call)


def fit(value: Any, hint: Any, name: str, title: str) -> Any:
    """The value as the annotation `hint` has it, or an ArgumentError that names the argument of `title`."""
    try:
        return _convert(value, hint)
    except _Unfit:
        plain = isinstance(
            value, str | bytes | numbers.Number | list | tuple | dict | set | PathLike | NoneType
        )
        given = reprlib.repr(value) if plain else f"of type {type(value).__name__}"
        raise ArgumentError(f"{title}: {name} is {given}; give {_describe(hint)}") from None


def samples_for(channels: Sequence[Any], values: Any, name: str) -> Array:
    """A user's samples as (samples, channels), in the order of these. `name` is what errors call them.

    Columns that have names, as in a pandas DataFrame, a dict or a structured array, are taken by those.
    """
    names = ", ".join(channel.name for channel in channels)
    labels = _column_labels(values)
    if labels is not None:
        columns = [_numbers(values[_label_of(channel, labels, name)], name) for channel in channels]
        if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
            raise RecordError(f"{name}: the columns differ in shape; give {names} a number for each sample")
        return np.column_stack(columns)
    samples = _numbers(values, name)
    if samples.ndim != 2 or samples.shape[1] != len(channels):
        raise RecordError(f"{name} has shape {samples.shape}; give one column for each of {names}")
    return samples


def _column_labels(values: Any) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    if isinstance(values, np.ndarray):
        return values.dtype.names and list(values.dtype.names)
    labels = list(getattr(values, "column_names", getattr(values, "columns", ())))
    unnamed = all(isinstance(label, numbers.Integral) for label in labels) and labels == [*range(len(labels))]
    return None if unnamed else labels


def _label_of(channel: Any, labels: list[Any], name: str) -> Any:
    for wanted in filter(None, (channel.column, channel.name)):
        found = [label for label in labels if str(label).strip().casefold() == wanted.casefold()]
        if len(found) > 1:
            raise RecordError(f"{name} has several columns called {wanted!r}; keep one")
        if found:
            return found[0]
    raise RecordError(
        f"{name} has no column {channel.name!r}, only {reprlib.repr(labels)}; rename its columns to the "
        "rig's channels, or give a plain array in their order"
    )


def _numbers(values: Any, name: str) -> Array:
    try:
        if np.asarray(values).dtype.kind not in "cmM":  # these would be cast without an error
            return np.ma.filled(np.asanyarray(values, dtype=np.float64), np.nan).view(np.ndarray)
    except (TypeError, ValueError):
        pass
    raise RecordError(
        f"{name} is not a table of real numbers; give a row for each sample, with NaN for a gap"
    )


def _resolve(annotation: Any, function: Callable[..., Any]) -> Any:
    if not isinstance(annotation, str):
        return Any if annotation is inspect.Parameter.empty else annotation
    try:
        return eval(annotation, vars(sys.modules[function.__module__]))
    except NameError:  # imported for type checkers only
        return Any


def _advise_names(signature: inspect.Signature, keywords: Iterable[str]) -> str:
    names = [name for name in signature.parameters if name not in ("self", "cls")]
    close = [near for key in keywords if key not in names for near in get_close_matches(key, names, n=1)]
    return f"did you mean {close[0]}?" if close else f"it takes {', '.join(names) or 'no argument'}"


def _convert(value: Any, hint: Any) -> Any:
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        for part in sorted(parts, key=lambda part: part is not type(value)):
            try:
                return _convert(value, part)
            except _Unfit:
                continue
    elif origin in (bool, int, float):
        return _convert_number(value, origin)
    elif origin is Literal:
        if isinstance(value, str | int | NoneType) and value in parts:
            return value
    elif origin in (str, PathLike, Path):
        if isinstance(value, str if origin is str else str | PathLike) and "\0" not in str(fspath(value)):
            return Path(value) if origin is Path else value
    elif origin in (Mapping, dict) and parts:
        if hasattr(value, "items"):
            return {_convert(key, parts[0]): _convert(each, parts[1]) for key, each in value.items()}
    elif origin in (Sequence, Iterable, list, tuple) and parts:
        return _convert_items(value, origin, parts)
    elif origin is Callable and parts and isinstance(parts[0], list):
        if _takes(value, len(parts[0])):
            return value
    elif origin in (Any, np.ndarray) or not isinstance(origin, type) or _is_a(value, origin):
        return value
    raise _Unfit


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except ValueError:  # a built-in that does not tell
        return True
    except TypeError:
        return False
    return True


def _is_a(value: Any, kind: type) -> bool:
    if getattr(kind, "_is_protocol", False):
        return all(hasattr(value, name) for name in vars(kind) if not name.startswith("_"))
    return isinstance(value, kind)


def _convert_number(value: Any, kind: type) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str) and kind is not bool:  # scripts pass on their command line
        try:
            value = int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise _Unfit from None
    if not isinstance(value, numbers.Real) or value != value:
        raise _Unfit
    if kind is bool:
        fits = value in (0, 1)
    else:
        fits = not isinstance(value, bool) and (kind is float or value % 1 == 0)
    if not fits:
        raise _Unfit
    return kind(value)


def _convert_items(value: Any, origin: Any, parts: tuple[Any, ...]) -> Any:
    if isinstance(value, str | bytes | Mapping) or not np.iterable(value):
        raise _Unfit
    items = list(value)
    hints = parts if origin is tuple and parts[-1] is not ... else parts[:1] * len(items)
    if len(hints) != len(items):
        raise _Unfit
    return (list if origin is list else tuple)(map(_convert, items, hints))


def _describe(hint: Any) -> str:
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        origins = [get_origin(part) or part for part in parts]
        kinds = [part for part in parts if not (part is str and PathLike in origins) and part is not NoneType]
        words = [_describe(kind) for kind in kinds]
        if any(getattr(part, "__name__", "") == "Rig" for part in parts):
            words.append("a preset's name")
        return " or ".join(dict.fromkeys(words))
    if origin is Literal:
        return f"one of {', '.join(map(repr, parts))}"
    if origin in (Mapping, dict) and parts:
        return "a dict" + (f" that gives each name {_describe(parts[1])}" if parts[1] is not Any else "")
    if origin is Callable and parts and isinstance(parts[0], list):
        return f"a function of {len(parts[0])} {plural('argument', len(parts[0]))}"
    if origin in (Sequence, Iterable, list, tuple) and parts:
        return f"a list, each item {_describe(parts[0])}"
    if origin in _WORDS:
        return _WORDS[origin]
    name = getattr(origin, "__name__", "value")
    return f"{'an' if name[0] in 'AEIO' else 'a'} {name}" + (
        f" (from {_MAKERS[name]})" if name in _MAKERS else ""
    )
