import pytest
import redis

from harness.receiver import Receiver
from tests.service.notifier.desk import Desk
from turbinewatch.store.embedded import embedded_server


@pytest.fixture(scope="session")
def outbox_url(tmp_path_factory):
    with embedded_server(tmp_path_factory.mktemp("outbox")) as server:
        with redis.Redis.from_url(server.url) as client:
            client.config_set("appendfsync", "no")
        yield server.url


@pytest.fixture
def open_desk(outbox_url):
    with redis.Redis.from_url(outbox_url) as client:
        client.flushall()
    return lambda *webhooks, **tables: Desk(outbox_url, webhooks, **tables)


@pytest.fixture
def hook():
    with Receiver() as receiver:
        yield receiver
