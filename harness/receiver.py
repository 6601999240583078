import json
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

SECRET = "whsec_" + "dGVzdC1vbmx5LXNpZ25pbmcta2V5LTAxMjM0NTY3"


@dataclass
class Delivery:
    path: str
    headers: dict
    body: bytes
    status: int

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def is_signed(self):
        """The library's `verify` would also refuse it for being old, as it is after a long run."""
        sent = datetime.fromtimestamp(int(self.headers["webhook-timestamp"]), UTC)
        signature = Webhook(SECRET).sign(self.headers["webhook-id"], sent, self.body.decode())
        return signature in self.headers["webhook-signature"].split()


class Receiver:
    """A webhook receiver on loopback. `answer` gives each request's status and headers."""

    def __init__(self, answer=lambda: (200, {})):
        self.answer = answer
        self.attempts = []
        self.port = 0
        self._server = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/hook"

    @property
    def delivered(self):
        return [attempt for attempt in self.attempts if attempt.status < 300]

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                length = int(self.headers["content-length"])
                body = self.rfile.read(length)
                if len(body) < length:
                    return
                status, headers = receiver.answer()
                given = {name.lower(): value for name, value in self.headers.items()}
                receiver.attempts.append(Delivery(self.path, given, body, status))
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *_: None
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
