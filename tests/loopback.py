"""Mail, HTTP and S3 servers on loopback, with made-up credentials and no way to any other."""

import email
import email.policy
import http.client
import json
import os
import socket
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

HOST = "127.0.0.1"
SECRET = "made-up-secret-7f3a"


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


@pytest.fixture
def offline(monkeypatch, tmp_path):
    """Takes away every proxy, destination and source of credentials that the machine may have."""
    for name in list(os.environ):
        is_ours = name.startswith(("AWS_", "BOTO_", "FSSPEC_", "MLV_NOTIFY", "MLV_MIRROR"))
        if is_ours or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG", "NETRC"):
        monkeypatch.setenv(name, str(tmp_path / "no-such-file"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made-up-key")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setattr(socket, "getfqdn", lambda name="": "localhost")  # It would ask DNS.


@pytest.fixture
def webhook(offline, monkeypatch):
    """The destination MLV_NOTIFY_URL. It answers with `status`, and keeps what it accepts."""
    hook = SimpleNamespace(received=[], status=200)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if hook.status == 200 and self.path == f"/{SECRET}":
                hook.received.append(body)
            self.send_response(hook.status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer((HOST, 0), Handler) as server:
        monkeypatch.setenv("MLV_NOTIFY_URL", f"json://{HOST}:{server.server_port}/{SECRET}")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield hook
        server.shutdown()


@pytest.fixture
def mail(offline, monkeypatch):
    """The destination MLV_NOTIFY_MAIL, which asks for a password. It is down until `start`."""
    from aiosmtpd.controller import Controller
    from aiosmtpd.smtp import AuthResult

    received = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(
        Handler(),
        HOST,
        free_port(),
        server_hostname="localhost",
        authenticator=lambda *given: AuthResult(success=given[-1].password == SECRET.encode()),
        auth_require_tls=False,
    )
    monkeypatch.setenv(
        "MLV_NOTIFY_MAIL",
        f"mailto://mlv:{SECRET}@{HOST}:{server.port}?smtp={HOST}&mode=insecure"
        "&from=mlv@example.test&to=analyst@example.test",
    )
    yield SimpleNamespace(received=received, start=server.start)
    server.stop(no_assert=True)


@pytest.fixture
def bucket(offline, monkeypatch):
    """An empty bucket. `settings` is its [mirror], and `ask` sends it a request."""
    from moto.server import ThreadedMotoServer

    port = free_port()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{HOST}:{port}")
    monkeypatch.setenv("MLV_MIRROR_KEY", "made-up-key")
    monkeypatch.setenv("MLV_MIRROR_SECRET", SECRET)
    server = ThreadedMotoServer(HOST, port, verbose=False)
    server.start()

    def ask(method, path, body=None):
        signed = "AWS4-HMAC-SHA256 Credential=made-up-key/20260101/us-east-1/s3/aws4_request"
        with closing(http.client.HTTPConnection(HOST, port)) as connection:
            connection.request(method, f"/bi-{port}{path}", body, {"Authorization": signed})
            answer = connection.getresponse()
            return answer.read() if answer.status < 300 else None

    assert ask("PUT", "") is not None
    yield SimpleNamespace(
        settings=f'[mirror]\nto = "s3://bi-{port}/pfas"\nendpoint = "http://{HOST}:{port}"\n',
        port=port,
        ask=ask,
    )
    server.stop()
