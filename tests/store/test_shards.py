from turbinewatch.store import shards, stream
from turbinewatch.store.connection import script
from turbinewatch.store.shards import Changes
from turbinewatch.store.stream import START, EntryId, PackedBatch

LONG_MS = 60_000


def append(database, *payloads, turbine="T01", bound=10**9):
    return stream.append_data(database, [PackedBatch(turbine, p, True) for p in payloads], bound)


def entries(database, turbine="T01"):
    return stream.read(database, {database.shard_number(turbine): (START, 100)})[0]


def backlog(database):
    return sum(shard.backlog for shard in shards.survey(database))


def marking(database, lease, mark):
    changes = Changes(database.shards[lease.shard])
    changes.append_to_fields(changes.keys.history("T01"), {"marks": mark})
    return changes


def marks(database, lease):
    return database.redis.call("HGET", database.shards[lease.shard].history("T01"), "marks")


def test_entries_keep_their_order_and_their_bytes(database):
    payloads = [b"\x00\xff\r\n" * n for n in range(1, 6)]
    append(database, *payloads[:2])
    append(database, *payloads[2:])
    assert [entry.payload for entry in entries(database)] == payloads


def test_the_backlog_follows_commits_and_not_trimming(database):
    append(database, b"a", b"b", b"c")
    append(database, b"d", turbine="other")
    lease = shards.acquire(database, database.shard_number("T01"), "one", LONG_MS)
    second = entries(database)[1]
    changes = Changes(database.shards[lease.shard])
    changes.advance(second.id, second.total_bytes)
    changes.trim(second.id)
    assert (backlog(database), shards.commit(database, [(lease, changes)])) == (4, [True])
    assert backlog(database) == 2
    assert [entry.payload for entry in entries(database)][:2] == [b"b", b"c"]
    assert shards.acquire(database, lease.shard, "two", LONG_MS, force=True).position == second.id


def test_a_backlog_at_its_bound_refuses_data_and_keeps_what_it_has(database):
    assert append(database, b"x" * 100, bound=400) == set()
    assert append(database, b"y", bound=400) == {database.shard_number("T01")}
    assert [entry.payload for entry in entries(database)] == [b"x" * 100]


def test_batches_for_many_shards_go_together_and_only_a_full_shard_refuses(database):
    append(database, b"x" * 100, turbine="T0")
    sent = [PackedBatch(f"T{n % 12}", b"%d" % n, n % 5 == 0) for n in range(36)]
    full = database.shard_number("T0")
    assert stream.append_data(database, sent, 400) == {full}
    assert database.is_one_server != database.redis.is_cluster
    taken = [batch for batch in sent if database.shard_number(batch.turbine) != full]
    arrivals = database.gather(lambda shard: shard.row_arrivals)
    assert arrivals.keys() == {"T0", *(batch.turbine for batch in taken if batch.has_rows)}
    for turbine in {batch.turbine for batch in taken}:
        own = [entry for entry in entries(database, turbine) if entry.turbine == turbine]
        assert [entry.payload for entry in own] == [b.payload for b in sent if b.turbine == turbine]
        with_rows = [b"%d %d" % entry.id for entry in own if int(entry.payload) % 5 == 0]
        assert arrivals.get(turbine) == (with_rows or [None])[-1]
    assert [entry.payload for entry in entries(database, "T0")] == [b"x" * 100]


def test_a_commit_may_set_and_extend_more_fields_than_lua_can_pass_at_once(database):
    lease = shards.acquire(database, 1, "one", LONG_MS)
    changes, names = Changes(database.shards[1]), [str(n) for n in range(5000)]
    for name in names:
        changes.add("HSET", changes.keys.alerts, name, name)
    changes.append_to_fields(changes.keys.alerts, dict.fromkeys([*names, "new"], b"!"))
    assert shards.commit(database, [(lease, changes)]) == [True]
    stored = database.gather(lambda shard: shard.alerts)
    assert stored == {name: f"{name}!".encode() for name in names} | {"new": b"!"}


def test_a_command_that_a_sound_server_refuses_is_told_from_an_outage(database):
    key = database.shards[0].stream
    assert database.redis.accepts(script("return 1", [key]))
    assert not database.redis.accepts(script("return redis.error_reply('CROSSSLOT no')", [key]))


def test_a_held_shard_cannot_be_taken_until_it_is_given_up(database):
    lease = shards.acquire(database, 1, "one", LONG_MS)
    assert shards.acquire(database, 1, "two", LONG_MS) is None
    assert shards.renew(database, [lease], 0) == [True]
    assert shards.acquire(database, 1, "two", LONG_MS).token == "two"
    assert shards.renew(database, [lease], LONG_MS) == [False]


def test_an_old_owner_cannot_commit(database):
    old = shards.acquire(database, 1, "old", -1)
    new = shards.acquire(database, 1, "new", LONG_MS)
    commits = [(old, marking(database, old, b"o")), (new, marking(database, new, b"n"))]
    assert shards.commit(database, commits) == [False, True]
    assert marks(database, new) == b"n"


def test_a_commit_that_is_sent_twice_or_follows_a_lost_one_is_refused(database):
    lease = shards.acquire(database, 1, "one", LONG_MS)
    outcomes = []
    for commits_before in (0, 0, 1, 1, 3):
        lease.commits = commits_before
        outcomes += shards.commit(database, [(lease, marking(database, lease, b"x"))])
    assert (outcomes, marks(database, lease)) == ([True, False, True, False, False], b"xx")


def test_ids_go_on_rising_when_the_servers_clock_is_behind_the_stream(database):
    future_ms = 2**42
    database.redis.call("HSET", database.shard_of("T01").shard, "last_ms", future_ms)
    append(database, b"a", b"b")
    assert [entry.id for entry in entries(database)] == [EntryId(future_ms, n) for n in (1, 2)]


def test_the_limit_on_turbines_refuses_a_request_whole_or_only_the_names_past_it(database):
    assert stream.register(database, ["A", "B"], most=3, all_or_none=True) == []
    assert stream.register(database, ["C", "D"], most=3, all_or_none=True) == ["D"]
    assert stream.register(database, ["A", "D", "C"], most=3, all_or_none=False) == ["C"]
    assert stream.register(database, ["A", "D"], most=1, all_or_none=True) == []


def test_a_worker_that_was_started_again_need_not_wait_for_its_own_lease(database):
    shards.acquire(database, 1, "worker-1/old", LONG_MS)
    assert shards.acquire(database, 1, "worker-10/new", LONG_MS) is None
    assert shards.acquire(database, 1, "worker-1/new", LONG_MS)


def test_a_shard_is_stalled_once_entries_have_waited_a_minute_with_none_taken(database):
    number = database.shard_number("T01")
    lease, key = shards.acquire(database, number, "one", LONG_MS), database.shards[number].shard

    def is_stalled_after(seconds):
        database.redis.call("HINCRBY", key, "waiting_since_ms", -1000 * seconds)
        return shards.survey(database)[number].is_stalled

    def commit(entry):
        changes = Changes(database.shards[number])
        changes.advance(entry.id, entry.total_bytes)
        assert shards.commit(database, [(lease, changes)]) == [True]

    append(database, b"a")
    commit(entries(database)[0])
    assert not is_stalled_after(3600)
    append(database, b"b")
    assert not is_stalled_after(30)
    append(database, b"c")
    commit(entries(database)[0])
    assert is_stalled_after(31)
    commit(entries(database)[1])
    assert not is_stalled_after(0)
