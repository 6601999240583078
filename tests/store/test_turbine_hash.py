"""A hash that is registered in one line is renamed, retired and backed up with its turbine."""

import pytest

from harness import scenario
from harness.inline import Inline
from turbinewatch.config import Config
from turbinewatch.store import backup, renaming, retirement, turbines
from turbinewatch.store.turbines import Lifetime
from turbinewatch.times import HOUR

pytestmark = pytest.mark.parametrize("url", ["embedded"], indirect=True)
UNTOUCHED = {lifetime: {"T02": [7]} for lifetime in Lifetime}


@pytest.fixture
def service(redis, url):
    """T02 has a value in a new hash of each lifetime."""
    service = Inline(url, Config({"service": {"auto_fit": False}}))
    service.send(*scenario.batches(scenario.START, scenario.START + HOUR, turbines=["T02"]))
    service.settle(wait_s=70)
    service.added = [turbines.register(f"new-{each.name}", list[int], each) for each in Lifetime]
    for added in service.added:
        redis.call("HSET", added.key(service.database.shard_of("T02")), "T02", added.encode([7]))
    yield service
    for added in service.added:
        del turbines.REGISTRY[added]


def values(service):
    return {turbines.REGISTRY[each]: each.of_fleet(service.database) for each in service.added}


def test_a_renaming_moves_all_but_what_belongs_to_the_name(service):
    renaming.follow_aliases(service.database, Config({"turbines": {"A": {"aliases": ["T02"]}}}))
    assert values(service) == {
        Lifetime.IN_FLEET: {"A": [7]},
        Lifetime.OF_TURBINE: {"A": [7]},
        Lifetime.OF_NAME: {"T02": [7]},
    }


def test_a_retirement_deletes_only_what_belongs_to_the_fleet(service):
    retirement.request(service.database, "T02")
    service.settle()
    assert values(service) == UNTOUCHED | {Lifetime.IN_FLEET: {}}


def test_a_backup_holds_every_one(service, redis, tmp_path):
    backup.back_up(redis, tmp_path / "backup")
    redis.call("FLUSHALL")
    backup.restore(redis, tmp_path / "backup")
    assert values(service) == UNTOUCHED
