"""How the cases of a rule are written down. Each case is a simulated lab, named here."""

from typing import NamedTuple


class NoCase(NamedTuple):
    """Stands for a case that cannot be, and says why."""

    reason: str


class Silent(NamedTuple):
    """A lab for which the rule gives no verdict. `instead` is a rule that is then not judged."""

    lab: str
    instead: str | None = None


class Cases(NamedTuple):
    passes: str | Silent | NoCase
    fails: str | NoCase
    lacks_evidence: str | Silent | NoCase


COUNT = NoCase("It counts the rows that were sent, and a count is always known.")
ASKS = NoCase("It asks for evidence. What is absent is incomplete, and never a failure.")
