"""Starts a service for a test, talks to it on loopback, and makes sure that it ends."""

import http.client
import json
import os
import re
import signal
import socket
import subprocess
import time
from contextlib import closing, contextmanager, suppress

from tests.tiny_study import python

PATIENCE_SECONDS = 420
LAUNCH = """mutation($study: String!) { launchRun(executionParams: {
    selector: {
        repositoryLocationName: "mlv", repositoryName: "__repository__", jobName: "run_study"
    }
    executionMetadata: {tags: [{key: "dagster/partition", value: $study}]}
}) { __typename } }"""


def until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return found


def is_alive(group):
    """Whether a process group has a member other than a zombie."""
    table = subprocess.run(["ps", "-eo", "pgid=,stat="], capture_output=True, text=True).stdout
    return any(
        int(pgid) == group and stat[0] != "Z" for pgid, stat in map(str.split, table.splitlines())
    )


class Server:
    def __init__(self, process, log):
        self.process, self.log = process, log
        self.url, port = until(self._announced, "the server's address").group(0, 1)
        self.port = int(port)
        # `dagster dev` gives its address a moment before it listens there.
        until(self._is_listening, "the server to listen")

    def _announced(self):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(r"http://127\.0\.0\.1:(\d+)", self.log.read_text())

    def _is_listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables})
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request("POST", "/graphql", body, {"Content-Type": "application/json"})
            answer = json.load(connection.getresponse())
        assert "errors" not in answer, answer
        (found,) = answer["data"].values()
        return found

    def launch(self, study):
        """Starts a whole run of the study."""
        assert self.ask(LAUNCH, study=study) == {"__typename": "LaunchRunSuccess"}

    def runs(self):
        """Oldest first, each as its tags with `id` and `status`."""
        found = self.ask(
            "{ runsOrError { ... on Runs { results { id status tags { key value } } } } }"
        )
        return [
            {**{tag["key"]: tag["value"] for tag in run.pop("tags")}, **run}
            for run in reversed(found["results"])
        ]

    def finished(self, n_runs):
        def over():
            runs = self.runs()
            ended = all(run["status"] in ("SUCCESS", "FAILURE") for run in runs)
            return len(runs) >= n_runs and ended and runs

        return until(over, f"{n_runs} run(s) to end")


@contextmanager
def serving(log, *arguments, **options):
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("DAGSTER_HOME", "MLV_"))}
    with log.open("w") as file:
        process = python(*arguments, stdout=file, **{"env": clean, **options})
    try:
        yield Server(process, log)
        process.terminate()
        process.wait(PATIENCE_SECONDS)
        until(lambda: not is_alive(process.pid), "the server's processes to end")
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(120)
        if is_alive(process.pid):
            os.killpg(process.pid, signal.SIGKILL)
        print(log.read_text())
