import pytest

from harness.s3 import S3Server
from turbinewatch.store.embedded import embedded_server


@pytest.fixture
def other_url(tmp_path):
    with embedded_server(tmp_path / "other") as server:
        yield server.url


@pytest.fixture
def s3(tmp_path, monkeypatch):
    with S3Server(tmp_path / "s3") as server:
        for name, value in server.env.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    """What --archive is given, and the folder in which its files appear."""
    if request.param == "folder":
        return str(tmp_path / "archive"), tmp_path / "archive"
    server = request.getfixturevalue("s3")
    return server.url, server.files
