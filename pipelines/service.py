"""Runs Dagster's web server and daemon on loopback, until it is interrupted."""

import http.client
import json
import os
import runpy
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from mlv.errors import StudyError
from mlv.study import Study
from pipelines.instance import LOCATION, WORKSPACE_FILE, environment
from pipelines.study_list import find_studies, listed_places

HOST = "127.0.0.1"

_USUAL_PORT = 3000
_LOOK_SECONDS = 5
_RELOAD = f"""mutation {{
    reloadRepositoryLocation(repositoryLocationName: "{LOCATION}") {{ __typename }}
}}"""


def choose_port(wanted: int | None = None) -> int:
    """The port asked for, where 0 means any. By default Dagster's usual one, if it is free."""
    for port in (_USUAL_PORT, 0) if wanted is None else (wanted,):
        with socket.socket() as probe, suppress(OSError):
            if os.name != "nt":  # As the server does, or a restart would find its port taken.
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return int(probe.getsockname()[1])
    raise StudyError(f"Port {wanted} is in use, or you may not use it. Choose another with --port.")


def fail_abandoned_runs(home: Path) -> None:
    """Runs that died with an earlier service would otherwise hold their places in the queue."""
    import dagster as dg

    status = dg.DagsterRunStatus
    under_way = dg.RunsFilter(statuses=[status.STARTING, status.STARTED, status.CANCELING])
    with dg.DagsterInstance.from_config(str(home)) as instance:
        for run in instance.get_runs(under_way):
            instance.report_run_failed(run, "The service was stopped while this run was under way.")


def serve(home: Path, places: Sequence[Path], port: int, on_ready: Callable[[str], None]) -> None:
    """Takes over this process, so that whatever stops it also stops Dagster's own."""
    places = [place.resolve() for place in places]
    os.environ.update(environment(home, places))
    # Python and Dagster both read from the working folder. A study's files must not be taken so.
    os.chdir(home)
    # Started in the background, a process inherits the order to ignore an interrupt.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and (name != "SIGHUP" or not _is_ignored(name)):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    threading.Thread(target=_attend, args=(places, port, on_ready), daemon=True).start()
    warnings.filterwarnings("ignore", message=".*dev_command.*")
    sys.argv = ["dagster", "dev", "-w", WORKSPACE_FILE, "-h", HOST, "-p", str(port)]
    sys.argv += ["--log-level", "warning"]
    runpy.run_module("dagster", run_name="__main__")


def _is_ignored(name: str) -> bool:
    return signal.getsignal(getattr(signal, name)) == signal.SIG_IGN


def _attend(places: Sequence[Path], port: int, on_ready: Callable[[str], None]) -> None:
    """Says when the UI answers, then reloads it whenever studies or their schedules change."""
    loaded = _schedules(places)
    while not _ask(port, "{ version }"):
        time.sleep(0.5)
    on_ready(f"http://{HOST}:{port}")
    while True:
        time.sleep(_LOOK_SECONDS)
        with suppress(OSError):
            if (current := _schedules(places)) != loaded and _ask(port, _RELOAD):
                loaded = current


def _schedules(places: Sequence[Path]) -> dict[Path, object]:
    found: dict[Path, object] = dict.fromkeys(find_studies(places))
    for folder in found:
        with suppress(Exception):  # The sensor reports it.
            found[folder] = Study.open(folder).settings.schedule
    return found


def _ask(port: int, query: str) -> bool:
    """Through http.client, which no proxy setting diverts."""
    body, headers = json.dumps({"query": query}), {"Content-Type": "application/json"}
    with closing(http.client.HTTPConnection(HOST, port, timeout=600)) as connection:
        try:
            connection.request("POST", "/graphql", body, headers)
            return connection.getresponse().status == http.client.OK
        except (OSError, http.client.HTTPException):
            return False


if __name__ == "__main__":
    # How scripts/cluster.py starts the UI, on a home that it has prepared.
    _home = Path(os.environ["DAGSTER_HOME"])
    serve(_home, listed_places(), int(sys.argv[1]), lambda url: print(url, flush=True))
