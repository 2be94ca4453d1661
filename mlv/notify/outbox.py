"""Sends each message once to each destination, and keeps it until it has gone."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel

from mlv.atomic import atomically
from mlv.errors import StudyError
from mlv.fingerprint import fingerprint
from mlv.safe_text import for_terminal
from mlv.study import SETTINGS_FILE
from mlv.study.settings import read_toml
from schemas.settings.service import Notify, Topic

Log = Callable[[str], None]

_MOST_WAITING = 20
_LOCK_SECONDS = 30


class Message(BaseModel):
    """`to` names the variables whose destinations have yet to get it."""

    about: str
    title: str
    body: str
    to: list[str]


class Outbox(BaseModel):
    """What has been reported for a study. It holds the names of variables, never their values."""

    settings: Notify = Notify()
    study: str = ""
    reported: dict[str, list[str]] = {}
    waiting: list[Message] = []

    def news_among(self, about: str, causes: Iterable[str]) -> set[str]:
        """Those causes that have not been reported. From now on they count as reported."""
        known = set(self.reported.get(about, ()))
        news = {cause for cause in causes if fingerprint(cause)[:16] not in known}
        self.reported[about] = sorted(known | {fingerprint(cause)[:16] for cause in news})
        return news

    def settle(self, about: str) -> None:
        """Forgets a fault that has passed, so that it is news if it returns."""
        self.reported.pop(about, None)
        self.waiting = [message for message in self.waiting if message.about != about]

    def add(self, topic: Topic, about: str, title: str, body: str) -> None:
        if topic in self.settings.on:
            title = " ".join(for_terminal(f"{self.study}: {title}").split())
            new = Message(about=about, title=title, body=for_terminal(body), to=self.settings.to)
            self.waiting = [*self.waiting, new][-_MOST_WAITING:]

    def send(self, log: Log) -> None:
        failed = set()
        for message in self.waiting:
            for variable in [name for name in self.settings.to if name in message.to]:
                if variable in failed:
                    continue
                if fault := _send(message, os.environ.get(variable, "").strip()):
                    failed.add(variable)
                    log(f"A message to {variable} was not sent, and will be tried again: {fault}")
                else:
                    log(f"Sent to {variable}: {message.title}")
                    message.to.remove(variable)
        self.waiting = [message for message in self.waiting if failed.intersection(message.to)]


@contextmanager
def open_outbox(folder: Path, log: Log, *, send: bool = True) -> Iterator[Outbox | None]:
    """Gives the outbox of a study that has [notify], and then sends what is in it, if asked to."""
    # A full disk or a read-only study is among the faults that must be reported only once.
    spare = Path(tempfile.gettempdir(), f"mlv-notified-{fingerprint(str(folder.resolve()))[:16]}")
    places = [folder / ".mlv" / "notified.json", spare]
    current = _settings(folder)
    if current is None or (isinstance(current, StudyError) and not any(map(Path.exists, places))):
        with suppress(OSError):
            for path in places:
                path.unlink(missing_ok=True)
        yield None
        return
    with ExitStack() as held:
        with suppress(OSError):  # A message twice is better than none.
            held.enter_context(FileLock(places[0].with_suffix(".lock"), timeout=_LOCK_SECONDS))
        outbox = _load(places)
        before = outbox.model_dump()
        if not isinstance(current, StudyError):  # Otherwise the last readable settings serve.
            outbox.study, outbox.settings = current
        yield outbox
        if send:
            outbox.send(log)
        if outbox.model_dump() != before:
            _save(outbox, places)


def _settings(folder: Path) -> tuple[str, Notify] | StudyError | None:
    """The study's name and [notify], read apart from the rest, which may be what is at fault."""
    try:
        written = read_toml(folder / SETTINGS_FILE)
        if "notify" not in written:
            return None
        label = " [SIMULATED DATA]" if written.get("simulated") is True else ""
        name = f"{written.get('name', folder.resolve().name)}{label}"
        return name, Notify.model_validate(written["notify"])
    except (StudyError, ValueError):
        return StudyError()


def _load(places: list[Path]) -> Outbox:
    for path in reversed(places):
        with suppress(OSError, ValueError):
            return Outbox.model_validate_json(path.read_bytes())
    return Outbox()


def _save(outbox: Outbox, places: list[Path]) -> None:
    usual, spare = places
    try:
        with atomically(usual) as draft:
            draft.write_text(outbox.model_dump_json(), encoding="utf-8")
    except OSError:
        with atomically(spare) as draft:
            draft.write_text(outbox.model_dump_json(), encoding="utf-8")
    else:
        spare.unlink(missing_ok=True)


def _send(message: Message, url: str) -> str | None:
    """Gives the fault, if any, in words that cannot hold a part of the URL."""
    if not url:
        return "that environment variable is not set."
    import apprise

    logging.getLogger("apprise").disabled = True  # Its own log quotes addresses and replies.
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="mlv", async_mode=False))
    with suppress(Exception):
        service = sender.instantiate(url, asset=sender.asset)
        if not service:
            return "its value is not a URL that Apprise knows."
        sender.add(service)
        if sender.notify(message.body, message.title, body_format=apprise.NotifyFormat.TEXT):
            return None
    return "the server cannot be reached, or refused it."
