from turbinewatch.config import Config
from turbinewatch.service.plan import ProcessPlan
from turbinewatch.service.serve import _prepare_store


def test_a_changed_number_of_shards_is_logged(store_url, caplog):
    for shards, is_logged in ((4, False), (4, False), (8, True)):
        config = Config({"service": {"shards": shards}})
        _prepare_store(
            ProcessPlan("all", "", config.tables, store_url, ""), config, is_private=True
        )
        assert ("has no effect: the store keeps the 4" in caplog.text) is is_logged
