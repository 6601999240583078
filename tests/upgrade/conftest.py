import pytest

from turbinewatch.store.embedded import embedded_server


@pytest.fixture
def store_url(tmp_path):
    with embedded_server(tmp_path / "store") as server:
        yield server.url
