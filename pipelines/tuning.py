"""Settings that make a process of mlv's own start and end quickly."""

import atexit
import gc
import os


def tune_process() -> None:
    """Sets up memory management. It is for mlv's own processes, and best called early."""
    # Imports make millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(200_000, 50, 50)
    atexit.register(gc.freeze)
    # polars hands freed memory back to the system at once, and then pays to fault it in again.
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:5000,narenas:1,oversize_threshold:0")
