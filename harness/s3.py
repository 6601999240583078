"""A real S3 server on loopback: `rclone serve s3` over a folder."""

import shutil
import socket
import subprocess
from functools import cache
from pathlib import Path

from harness.processes import free_port, wait_for
from harness.servers import skip_outside_ci

_KEY, _SECRET = "turbinewatch", "only-for-this-loopback-server"


@cache
def _rclone():
    path = shutil.which("rclone")
    usage = [path, "serve", "--help"]
    if not path or b"\n  s3 " not in subprocess.run(usage, capture_output=True).stdout:
        skip_outside_ci("the S3 server needs rclone 1.65 or later on PATH")
    return path


class S3Server:
    """The archive at `url` is the folder `files`. A client needs the variables in `env`."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.files = self.folder / "buckets" / "plant" / "history"
        self.files.parent.mkdir(parents=True, exist_ok=True)
        self.url = "s3://plant/history"
        self.port = free_port()
        # With an endpoint and keys, the client never asks a cloud's metadata service for any.
        self.env = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": _KEY,
            "AWS_SECRET_ACCESS_KEY": _SECRET,
            "AWS_REGION": "us-east-1",
        }
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        command = [_rclone(), "serve", "s3", self.folder / "buckets", "--config", ""]
        command += ["--addr", f"127.0.0.1:{self.port}", "--auth-key", f"{_KEY},{_SECRET}"]
        command += ["--cache-dir", self.folder / "cache"]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(self._answers, "the S3 server to start")
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
