"""Lets a calculation take a list of tables that follows from the declared QC tests."""

from collections.abc import Callable, Iterable
from inspect import Parameter, signature

import polars as pl

from schemas.registry import TABLES
from schemas.table import Table


def by_name(names: Iterable[str]) -> dict[str, Table]:
    """Lists these tables as a calculation's inputs, each under its own name."""
    return {name: TABLES[name] for name in names}


class WithTables:
    """Wraps a function that takes `**tables`, so that it asks for each of them by name."""

    def __init__(self, function: Callable[..., pl.DataFrame], names: Iterable[str]) -> None:
        self._function = function
        own = signature(function)
        named = [p for p in own.parameters.values() if p.kind != Parameter.VAR_KEYWORD]
        tables = [Parameter(name, Parameter.KEYWORD_ONLY) for name in names]
        self.__signature__ = own.replace(parameters=[*named, *tables])

    def __call__(self, **arguments: object) -> pl.DataFrame:
        return self._function(**arguments)
