"""A real S3 server on loopback: `rclone serve s3` over a folder."""

import shutil
import socket
import subprocess
from functools import cache

from harness.servers import Server, skip_outside_ci

_KEY, _SECRET = "turbinewatch", "only-for-this-loopback-server"


@cache
def _rclone():
    path = shutil.which("rclone")
    usage = [path, "serve", "--help"]
    if not path or b"\n  s3 " not in subprocess.run(usage, capture_output=True).stdout:
        skip_outside_ci("the S3 server needs rclone 1.65 or later on PATH")
    return path


class S3Server(Server):
    """The archive at `url` is the folder `files`. A client needs the variables in `env`."""

    def __init__(self, folder):
        super().__init__(folder)
        self.files = self.folder / "buckets" / "plant" / "history"
        self.files.parent.mkdir(parents=True, exist_ok=True)
        self.url = "s3://plant/history"
        # With an endpoint and keys, the client never asks a cloud's metadata service for any.
        self.env = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.port}",
            "AWS_ACCESS_KEY_ID": _KEY,
            "AWS_SECRET_ACCESS_KEY": _SECRET,
            "AWS_REGION": "us-east-1",
        }
        self.command = [_rclone(), "serve", "s3", self.folder / "buckets", "--config", ""]
        self.command += ["--addr", f"127.0.0.1:{self.port}", "--auth-key", f"{_KEY},{_SECRET}"]
        self.command += ["--cache-dir", self.folder / "cache"]

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
