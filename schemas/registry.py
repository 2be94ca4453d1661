"""Every declared table, by name."""

import importlib
import pkgutil

import schemas
from schemas.recovery import POOLED_BY_TEST
from schemas.table import Table

TABLES: dict[str, Table] = {
    value.name: value
    for module in pkgutil.iter_modules(schemas.__path__)
    if module.name not in ("reference", "registry")
    for value in vars(importlib.import_module(f"schemas.{module.name}")).values()
    if isinstance(value, Table)
} | {table.name: table for table in POOLED_BY_TEST.values()}
