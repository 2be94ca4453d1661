"""A method's analytes: their names, roles and order, and which one a lab's name means."""

import difflib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import polars as pl

from mlv.catalogue import compound_names as names
from mlv.catalogue.method_folder import (
    FILES,
    METHOD_FILE,
    METHODS,
    built_in_methods,
    find_method,
    read_method_file,
)
from mlv.catalogue.user_file import COLUMNS, read_catalogue_file, read_synonyms
from mlv.errors import StudyError
from mlv.fingerprint import file_sha256, fingerprint

# No name is this long, and the search for two names in one grows with the square of the length.
_LONGEST_NAME = 300

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Compound:
    """One analyte of a method, under the name that the result tables use."""

    analyte: str
    role: str


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A method's compounds.

    `analytes` has `analyte` and `role` in the method's order, and is empty with no method.
    `synonyms` maps other names to an analyte, and `default_units` a medium to its unit.
    `path` is the file of a user's own catalogue, and `folder` that of a whole method.
    `is_open` says that the method lets a lab add compounds.
    """

    analytes: pl.DataFrame
    synonyms: Mapping[str, str] = field(default_factory=dict)
    default_units: Mapping[str, str] = field(default_factory=dict)
    path: Path | None = None
    folder: Path | None = None
    is_open: bool = False

    @property
    def is_empty(self) -> bool:
        return self.analytes.is_empty()

    @property
    def order(self) -> list[str]:
        return self.analytes["analyte"].to_list()

    @cached_property
    def fingerprint(self) -> str:
        files = [self.folder / name for name in FILES] if self.folder else []
        return fingerprint(
            self.analytes.write_csv(),
            dict(self.synonyms),
            dict(self.default_units),
            *(file_sha256(path) for path in files if path.is_file()),
        )

    def resolve(self, name: str, cas: str | None = None) -> Compound | None:
        """The compound that a lab's name means, or None. Never a merely similar one.

        The name decides. `cas` serves where the name is empty or unknown, unless the name marks
        a labelled compound or an isomer. A CAS number given as the name resolves too.
        """
        if len(name) > _LONGEST_NAME:
            return None
        text = names.plain(name)
        if found := self._as_written.get(name.strip()) or self._by_name(text):
            return found
        if not cas or names.marks_a_variant(text) or self._names_two(text):
            return None
        return self._by_cas(cas)

    def suggest(self, name: str) -> list[str]:
        """Up to three analytes with a similar name, nearest first, for a person to choose from."""
        spelt = names.spelling(name[:_LONGEST_NAME])
        near = difflib.get_close_matches(spelt, self._spellings, n=12, cutoff=0.7)
        return list(dict.fromkeys(self._spellings[key].analyte for key in near))[:3]

    def _by_name(self, text: str) -> Compound | None:
        if found := self._one_name(text):
            return found
        if (bare := names.without_role_mark(text)) != text:
            found = self._by_name(bare)
            return found if found and found.role != "target" else None
        return self._two_names(text)

    def _one_name(self, text: str) -> Compound | None:
        return self._listed(text) or self._by_cas(text) or self._labelled(text)

    def _two_names(self, text: str) -> Compound | None:
        """`Perfluorooctanoic acid (PFOA)`, where both halves name the same compound."""
        agreed = (first for first, second in self._named_halves(text) if first == second)
        return next(agreed, None)

    def _names_two(self, text: str) -> bool:
        """`PFOA/PFOS` names two compounds, so no CAS number can settle it."""
        return any(self._named_halves(text))

    def _named_halves(self, text: str) -> Iterable[tuple[Compound, Compound]]:
        for left, right in names.halves(text):
            first = self._one_name(left.strip())
            if first and (second := self._one_name(right.strip())):
                yield first, second

    def _listed(self, text: str) -> Compound | None:
        return self._spellings.get(names.spelling(text))

    def _by_cas(self, text: str) -> Compound | None:
        return self._cas_numbers.get(names.cas_number(text) or names.plain(text))

    def _labelled(self, text: str) -> Compound | None:
        labels, rest = names.split_labels(text)
        if not (labels and self._listed(rest)):
            more, rest = names.split_mass_prefix(rest)
            labels |= more
        if not labels:
            return None
        parent = self._listed(rest) or self._two_names(rest)
        if parent and (its_labels := names.split_labels(names.plain(parent.analyte))[0]):
            return parent if its_labels == labels else None
        return self._isotopologues.get((labels, parent or names.spelling(rest)))

    @cached_property
    def _compounds(self) -> dict[str, Compound]:
        rows = self.analytes.select("analyte", "role").iter_rows()
        return {analyte: Compound(analyte, role) for analyte, role in rows}

    def _column(self, column: str) -> list[tuple[str, Compound]]:
        if column not in self.analytes.columns:
            return []
        pairs = zip(self.analytes[column], self._compounds.values(), strict=True)
        return [(value, compound) for value, compound in pairs if value]

    @cached_property
    def _all_names(self) -> list[tuple[str, Compound]]:
        synonyms = [(name, self._compounds[analyte]) for name, analyte in self.synonyms.items()]
        return [*self._compounds.items(), *self._column("name"), *synonyms]

    @cached_property
    def _as_written(self) -> dict[str, Compound]:
        return _unambiguous(self._all_names) | self._compounds

    @cached_property
    def _spellings(self) -> dict[str, Compound]:
        spelt = ((names.spelling(name), compound) for name, compound in self._all_names)
        return _unambiguous((key, compound) for key, compound in spelt if key)

    @cached_property
    def _cas_numbers(self) -> dict[str, Compound]:
        return _unambiguous(
            (names.cas_number(cas) or names.plain(cas), compound)
            for cas, compound in self._column("cas") + self._column("anion_cas")
        )

    @cached_property
    def _isotopologues(self) -> dict[tuple[names.Labels, Compound | str], Compound]:
        """Labelled compounds by label and parent, so that they take all the parent's names."""
        parts = ((*names.split_labels(names.plain(n)), c) for n, c in self._compounds.items())
        return _unambiguous(
            ((labels, self._listed(rest) or names.spelling(rest)), compound)
            for labels, rest, compound in parts
            if labels
        )


def _unambiguous(pairs: Iterable[tuple[_Key, Compound]]) -> dict[_Key, Compound]:
    """A key that two compounds share (`Co` and `CO` in lower case) stands for neither."""
    found: dict[_Key, set[Compound]] = {}
    for key, compound in pairs:
        found.setdefault(key, set()).add(compound)
    return {key: compounds.pop() for key, compounds in found.items() if len(compounds) == 1}


def load_catalogue(method: str | None, root: Path = Path()) -> Catalogue:
    """A built-in method's catalogue, or the user's own folder or CSV at a path from `root`.

    With no method the catalogue is empty, and names stand as written.
    """
    if method is None:
        return Catalogue(pl.DataFrame(schema=dict.fromkeys(COLUMNS, pl.String)))
    if folder := find_method(method, root):
        return _of_method(folder)
    path = root / method
    if "\0" in method or not path.is_file():
        raise StudyError(
            f"`method` is {method!r}, which is neither a built-in method "
            f"({', '.join(built_in_methods())}) nor a file. Name a built-in method, or give the "
            "path of your own catalogue (a CSV file with an `analyte` column) or your own method "
            f"(a folder with a {METHOD_FILE}). The path starts from the study folder."
        )
    return Catalogue(*read_catalogue_file(path), path=path)


def _of_method(folder: Path) -> Catalogue:
    described = read_method_file(folder)
    synonyms: dict[str, str] = {}
    if folder.parent == METHODS:
        analytes = pl.read_csv(folder / "analytes.csv")
    else:
        analytes, synonyms = read_catalogue_file(folder / "analytes.csv")
    if (listed := folder / "synonyms.csv").is_file():
        synonyms = read_synonyms(listed, set(analytes["analyte"]), synonyms)
    return Catalogue(
        analytes, synonyms, dict(described.units), folder=folder, is_open=described.open_list
    )
