"""Sets up a process that is mlv's own to start and end quickly."""

import gc
import os
import sys
from collections.abc import Sequence


def tune_process() -> None:
    """To be called before the heavy imports, and never in someone else's program."""
    # Imports make millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(200_000, 50, 50)
    # polars hands freed memory back to the system at once, and then pays to fault it in again.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,narenas:1,oversize_threshold:0")
    # A thread that hands a worker its next job must not wait long for its turn.
    sys.setswitchinterval(0.001)
    sys.meta_path.insert(0, _AsIfNotInstalled())


class _AsIfNotInstalled:
    """mlv needs neither of these. pandera and others would load them wherever they can."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> None:
        if name in ("pandas", "hypothesis"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
