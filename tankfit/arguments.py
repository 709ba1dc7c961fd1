"""A wrong argument to a public function gets an `InputError` that names it, and not Python's own error."""

import inspect
import numbers
import os
import reprlib
import types
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from tankfit.errors import InputError, TankfitError, listing, suggestion

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")
_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}
_WORDS: dict[Any, str] = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    type(None): "None",
    os.PathLike: "a path",
    abc.Mapping: "a dict",
    abc.Callable: "a function",
}


def checked(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Mark a top-level function. If it fails and an argument is not of its annotated type, that is the error.

    An argument of another type that serves is not refused, and a failure with sound arguments is not hidden.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Returned:
        bound = _bound(function.__name__, signature, args, kwargs)
        with blaming(function, bound.arguments):
            return function(*bound.args, **bound.kwargs)

    return call


def _bound(name: str, signature: inspect.Signature, args: Any, kwargs: Any) -> inspect.BoundArguments:
    known = signature.parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values())
    for key in () if open_ended else (key for key in kwargs if key not in known):
        hint = suggestion(key, known) or f" It takes {listing(known, 30)}."
        raise InputError(f"{name} has no argument {key}.{hint}")
    try:
        bound = signature.bind(*args, **kwargs)
    except TypeError as error:
        raise InputError(f"{name}: {error}. It takes {listing(known, 30)}.") from None
    for key, value in bound.arguments.items():
        # Python would take "no" for True.
        if known[key].annotation in (bool, bool | None) and not (value is None or _fits(value, bool)):
            if not isinstance(value, str) or value.lower() not in _ANSWERS:
                raise InputError(f"{name}: {key} is {_shown(value)}. Give True or False.")
            bound.arguments[key] = _ANSWERS[value.lower()]
        if key == "seed" and isinstance(value, numbers.Integral) and value < 0:
            raise InputError(f"{name}: seed is {value}. Give a whole number, 0 or more.")
    return bound


@contextmanager
def blaming(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Iterator[None]:
    """Put a failure down to the arguments that are not of the types which `function` states, if any are not."""
    try:
        yield
    except TankfitError:
        raise
    except (TypeError, LookupError, AttributeError, ValueError, OverflowError) as error:
        hints = get_type_hints(function)
        faults = [
            f"{key} is {_shown(value)}. Give {_described(hints[key])}."
            for key, value in arguments.items()
            if not _fits(value, hints.get(key, Any))
        ]
        if not faults:
            raise
        raise InputError(f"{function.__qualname__.removesuffix('.__init__')}: {' '.join(faults)}") from error


def _fits(value: Any, hint: Any) -> bool:
    origin, inner = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, types.UnionType):
        return any(_fits(value, member) for member in inner)
    if origin is bool:
        return (isinstance(value, numbers.Real) or type(value).__name__ == "bool") and value in (0, 1)
    if origin in (int, float):
        return (
            isinstance(value, numbers.Integral if origin is int else numbers.Real) and type(value) is not bool
        )
    if origin in (list, tuple, abc.Sequence, abc.Iterable):
        if not isinstance(value, list | tuple | range) and getattr(value, "ndim", 0) != 1:
            return origin is abc.Iterable and isinstance(value, abc.Iterable)
        sized = origin is not tuple or ... in inner or len(value) == len(inner)
        return sized and all(_fits(item, inner[0]) for item in value)
    if origin is abc.Mapping and isinstance(value, origin):
        return all(_fits(key, inner[0]) and _fits(item, inner[1]) for key, item in value.items())
    return origin is Any or not isinstance(origin, type) or isinstance(value, origin)


def _described(hint: Any) -> str:
    origin, inner = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, types.UnionType):
        *first, last = dict.fromkeys(_described(member) for member in inner if member is not type(None))
        return f"{', '.join(first)} or {last}" if first else last
    if origin is tuple and len(inner) == 2 and ... not in inner:
        return f"a pair, each {_described(inner[0])}"
    if origin in (list, tuple, abc.Sequence, abc.Iterable):
        plain = inner[0] in (str, int, float)
        return f"a list, each item {_described(inner[0])}" if plain else "a list"
    return _WORDS.get(origin) or f"a {getattr(origin, '__name__', origin)}"


def _shown(value: Any) -> str:
    plain = value is None or isinstance(value, str | bytes | numbers.Number | list | tuple | dict | set)
    return " ".join(reprlib.repr(value).split()) if plain else f"of type {type(value).__name__}"
