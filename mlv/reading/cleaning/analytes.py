"""Gives each compound the catalogue's name and role."""

import re

import polars as pl

from mlv.catalogue import Catalogue, Compound
from mlv.reading.cleaning.draft import Draft, lookup
from mlv.reading.files.problems import CellError
from mlv.reading.layout.block import Context
from schemas.vocabulary import JUDGED_ONLY_TYPES

# What Excel makes of 7440-09-7 or 75-01-4. A real CAS number ends in one digit.
_DATE = re.compile(r"\d{4}-\d\d-\d\d( .*)?|\d{1,4}[/.]\d{1,2}[/.]\d{1,4}|\d+-[A-Za-z]{3}(-\d+)?")
_NAMED_SURROGATE = re.compile(r"[(\[]surr(ogate|\.)?[)\]]$", re.IGNORECASE)
_MAX_SUGGESTED = 200


def catalogue_name(name: str, context: Context) -> str:
    """Looks up a name outside the analyte column: in a side table, a setting or a reference."""
    name = context.source.values.get("analyte", {}).get(name, name)
    compound = context.catalogue.resolve(name)
    return compound.analyte if compound else name


def name_analytes(draft: Draft) -> None:
    catalogue = draft.context.catalogue
    compounds = {name: catalogue.resolve(name) for name in draft.distinct("analyte")}
    if draft.has("cas"):
        _check_cas(draft, compounds)
    if not catalogue.is_empty:
        unknown = {name for name, found in compounds.items() if not found}
        _handle_unknown(draft, sorted(unknown - _bile_salts(draft, unknown)))
    written = draft.rows["analyte"]
    if "role" in draft.rows.columns:
        roles = {name: found.role for name, found in compounds.items() if found}
        unlisted = [name for name, found in compounds.items() if not found]
        roles |= dict.fromkeys(filter(_NAMED_SURROGATE.search, unlisted), "surrogate")
        _settle_roles(draft, draft.looked_up("analyte", roles, pl.String()))
    names = {name: found.analyte if found else name for name, found in compounds.items()}
    if any(name != ours for name, ours in names.items()):
        draft.set(analyte=lookup(written, names, pl.String()))
    if draft.has("internal_standard"):
        draft.translate("internal_standard", lambda name: catalogue_name(name, draft.context))


def _check_cas(draft: Draft, compounds: dict[str, Compound | None]) -> None:
    catalogue = draft.context.catalogue
    if dates := [cas for cas in draft.distinct("cas") if _DATE.fullmatch(cas)]:
        draft.remark(
            pl.col("cas").is_in(dates),
            "cas",
            "cas_is_date",
            "A spreadsheet has turned the CAS number into a date. The name identifies the analyte.",
            "Ask the lab to format the column as text.",
        )
    if catalogue.is_empty:
        return
    pairs = draft.rows.select("analyte", "cas").unique(maintain_order=True).drop_nulls()
    unnamed = {name for name, found in compounds.items() if not found}
    for name, cas in pairs.filter(~pl.col("cas").is_in(dates)).iter_rows():
        here = (pl.col("analyte") == name) & (pl.col("cas") == cas)
        if name in unnamed and not compounds[name] and (found := catalogue.resolve(name, cas)):
            compounds[name] = found
            draft.remark(
                pl.col("analyte") == name,
                "analyte",
                "named_by_cas",
                f"The name is not in the catalogue. Its CAS number, {cas}, is {found.analyte}'s.",
                "Check that it is that compound. If it is, map the name under `values` in "
                "[[source]].",
            )
        named, numbered = compounds[name], catalogue.resolve("", cas)
        # A labelled compound often carries the number of its unlabelled parent.
        if named and numbered and named != numbered and named.role == numbered.role:
            draft.refuse(
                here,
                "cas",
                "cas_mismatch",
                f"The name means {named.analyte}, but the CAS number is {numbered.analyte}'s.",
                "Ask the lab which is right, and correct `analyte` or `cas` under `values` in "
                "[[source]].",
            )


def _bile_salts(draft: Draft, unknown: set[str]) -> set[str]:
    """Finds the names that only a bile salt check has. No catalogue lists the salts."""
    if not unknown or "sample_type" not in draft.rows.columns:
        return set()
    is_check = pl.col("sample_type").replace(JUDGED_ONLY_TYPES).eq_missing("BILE")
    return unknown - set(draft.rows.filter(~is_check)["analyte"].unique())


def _handle_unknown(draft: Draft, names: list[str]) -> None:
    if not names:
        return
    policy, is_unknown = draft.context.settings.unknown_analytes, pl.col("analyte").is_in(names)
    is_chosen = "unknown_analytes" in draft.context.settings.model_fields_set
    if draft.context.catalogue.is_open and not is_chosen:
        policy = "keep"
    if policy == "error":
        catalogue = draft.context.catalogue
        errors = {
            name: _unknown(name, catalogue if index < _MAX_SUGGESTED else None)
            for index, name in enumerate(names)
        }
        draft.refuse_cells("analyte", errors)
        return
    if policy == "ignore":
        draft.set_aside(is_unknown, "ignored", "The method's catalogue does not have the name")
    outcome = "kept as written" if policy == "keep" else "left out"
    draft.block.remarks.append(
        (
            "unknown_analyte",
            f"These names are not in the catalogue, and are {outcome}: {', '.join(names)[:2000]}.",
            "If any of them is a compound of the method, map it under `values` in [[source]].",
        )
    )


def _unknown(name: str, catalogue: Catalogue | None) -> CellError:
    near = catalogue.suggest(name) if catalogue else []
    return CellError(
        "unknown_analyte",
        "The method's catalogue does not have this name."
        + (f" The most similar names are {', '.join(near)}." if near else ""),
        'Map it in [[source]]: values = { analyte = { "theirs" = "ours" } }. Or leave it out with '
        '[[exclude]], or set unknown_analytes = "keep" or "ignore".',
    )


def _settle_roles(draft: Draft, listed: pl.Expr | pl.Series) -> None:
    """Decides each role. A vendor's format has no word for EIS or NIS, so the catalogue wins."""
    if not draft.has("role"):
        draft.set(role=pl.coalesce(listed, pl.lit("target")))
        return
    given = pl.col("role").replace("internal standard", None)
    fallback = pl.when(pl.col("role") == "internal standard").then(pl.lit("NIS"))
    draft.set(_listed_role=listed)
    if draft.block.format == "table":
        draft.remark(
            (given == "target") != (pl.col("_listed_role") == "target"),
            "role",
            "role_differs",
            pl.format(
                "The file gives the role {}, which is used. The catalogue gives {}.",
                given,
                "_listed_role",
            ),
            'To use the catalogue\'s, set columns = { role = "" } in [[source]].',
        )
        draft.set(role=pl.coalesce(given, "_listed_role", fallback, pl.lit("target")))
    else:
        draft.set(role=pl.coalesce("_listed_role", given, fallback, pl.lit("target")))
