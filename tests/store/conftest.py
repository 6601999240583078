from contextlib import ExitStack

import pytest

from harness.servers import Cluster, RedisServer, system_program
from turbinewatch.store.connection import Connection
from turbinewatch.store.database import Database
from turbinewatch.store.embedded import embedded_server


@pytest.fixture(scope="package", params=["embedded", "redis-server", "cluster"])
def url(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with ExitStack() as stack:
        if request.param == "embedded":
            server = embedded_server(folder)
        else:
            kind = Cluster if request.param == "cluster" else RedisServer
            server = kind(folder, system_program("redis-server"))
        yield stack.enter_context(server).url


@pytest.fixture
def redis(url):
    connection = Connection(url)
    connection.run([("DEL", key) for key in connection.keys("*")])
    yield connection
    connection.close()


@pytest.fixture
def database(redis):
    return Database(redis, shards=4)
