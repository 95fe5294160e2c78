"""Gives the public functions every option as a keyword, in a way that type checkers follow.

A function cannot inherit parameters, but a dataclass can. So each function's parameters are the
fields of a dataclass that extends `Options`.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from unhaze.engine.settings import OPTIONS

Parameters = ParamSpec("Parameters")
Arguments = TypeVar("Arguments")
Result = TypeVar("Result")


def taking(
    arguments: Callable[Parameters, Arguments],
) -> Callable[[Callable[[Arguments], Result]], Callable[Parameters, Result]]:
    """Make a function of one dataclass into a function of that dataclass's fields."""

    def decorate(function: Callable[[Arguments], Result]) -> Callable[Parameters, Result]:
        @wraps(function)
        def call(*values: Parameters.args, **keywords: Parameters.kwargs) -> Result:
            return function(arguments(*values, **keywords))

        # So that a TypeError names the function that was called.
        vars(arguments)["__init__"].__qualname__ = function.__name__
        returned = function.__annotations__["return"]
        signature = inspect.signature(arguments).replace(return_annotation=returned)
        vars(call)["__signature__"] = signature
        call.__annotations__ = {
            name: parameter.annotation for name, parameter in signature.parameters.items()
        } | {"return": returned}
        call.__doc__ = with_options(function.__doc__)
        return call

    return decorate


def with_options(docstring: str | None) -> str:
    lines = "".join(f"\n    {name}: {option.help}" for name, option in OPTIONS.items())
    return f"{inspect.cleandoc(docstring or '')}\n\nOptions:{lines}"
