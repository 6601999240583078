"""A real HTTP server on loopback that reads bodies as the service does, and can misbehave."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.sources.wire import TooLarge, inflate, parse_json, parse_msgpack
from turbinewatch.times import parse_time

NOW = parse_time("2026-01-01T00:00:00Z")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        server.requests.append((self.path, self.headers))
        answer = server.script.pop(0) if server.script else self.ingest(body)
        if answer == "hang up":
            self.close_connection = True
            return
        status, detail, headers = answer
        content = json.dumps(detail if isinstance(detail, dict) else {"detail": detail}).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def ingest(self, body):
        binary = self.headers["Content-Type"] == "application/msgpack"
        try:
            if self.headers["Content-Encoding"] == "gzip":
                body = inflate(body, self.server.config.limits.body_bytes)
            parse = parse_msgpack if binary else parse_json
            self.server.batches += parse(body, self.server.config, NOW)
        except InputError as error:
            return 413 if isinstance(error, TooLarge) else 422, str(error), {}
        return 202, "stored", {}

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.config = Config()
        # Answers to give before behaving well.
        self.script = []
        self.requests, self.batches = [], []

    def column(self, signal):
        blocks = (rows for batch in self.batches for rows in batch.rows)
        return [value for rows in blocks for value in rows.column(signal).tolist()]

    @property
    def frames(self):
        return [frame for batch in self.batches for frame in batch.frames]


@contextmanager
def serving():
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
