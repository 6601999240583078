"""Debian's Prometheus, promtool and Alertmanager, on loopback."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import httpx
import pytest

from harness.processes import free_port, wait_for


def program(name, package):
    """Its path. Where it is absent the test is skipped, but never in CI."""
    if path := shutil.which(name):
        return path
    reason = f"needs {name}, from the Debian package {package}"
    return pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)


def promtool(*arguments, text=None):
    """Fails the caller with whatever it complains of."""
    command = [program("promtool", "prometheus"), *map(str, arguments)]
    done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr


def prometheus(folder, config):
    flags = f"--config.file={config}", f"--storage.tsdb.path={folder}/tsdb"
    return _server(folder, program("prometheus", "prometheus"), *flags)


def alertmanager(folder):
    config = folder / "alertmanager.yml"
    config.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
    flags = f"--config.file={config}", f"--storage.path={folder}", "--cluster.listen-address="
    return _server(folder, program("prometheus-alertmanager", "prometheus-alertmanager"), *flags)


@contextmanager
def _server(folder, *command):
    """Gives an HTTP client of it."""
    address, log = f"127.0.0.1:{free_port()}", folder / "server.log"
    with (
        log.open("w") as output,
        httpx.Client(base_url=f"http://{address}", trust_env=False) as http,
    ):
        process = subprocess.Popen([*command, f"--web.listen-address={address}"], stderr=output)

        def is_ready():
            assert process.poll() is None, log.read_text()
            try:
                return http.get("/-/ready").is_success
            except httpx.TransportError:
                return False

        try:
            wait_for(is_ready, command[0])
            http.timeout = 60
            yield http
        finally:
            process.kill()
            process.wait()
