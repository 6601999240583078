import logging
import threading
import time
from dataclasses import asdict
from email.utils import formatdate

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from harness.processes import wait_for
from harness.receiver import SECRET, Receiver
from tests.service.notifier.desk import CONSOLE, DAY_S, told
from turbinewatch.service.metrics import exposition
from turbinewatch.service.notifier import dispatcher, receiver
from turbinewatch.store import outbox


def answering(*statuses, **headers):
    """These in turn, and the last for ever."""
    left, named = list(statuses), {k.replace("_", "-"): v for k, v in headers.items()}
    return lambda: (left.pop(0) if len(left) > 1 else left[0], named)


def test_every_attempt_is_signed_and_keeps_its_id(open_desk, hook, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    desk = open_desk({"url": hook.url, "secret_env": "HOOK_SECRET"})
    hook.answer = answering(500, 503, 204)
    alert = desk.report("T01", summary="3 °C above normal")
    for _ in range(5):
        desk.deliver(after_s=2)

    assert [attempt.status for attempt in hook.attempts] == [500, 503, 204]
    assert len({attempt.headers["webhook-id"] for attempt in hook.attempts}) == 1
    for attempt in hook.attempts:
        body = Webhook(SECRET).verify(attempt.body, attempt.headers)
        assert body["data"] == asdict(alert)
        assert body["url"] == f"{CONSOLE}/#/alerts/{alert.id}"
        assert body["timestamp"] == alert.started_at
        assert "historical" not in body
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(attempt.body.replace(b"T01", b"T02"), attempt.headers)


def test_an_alerts_messages_wait_for_each_other_and_no_others_do(open_desk, hook):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(500, 200)
    desk.report("T01")
    desk.report("T01", "critical")
    desk.resolve("T01")
    desk.deliver()
    desk.report("T02")
    desk.deliver(after_s=0.1)
    assert told(hook.delivered) == ["T02 firing"]

    desk.deliver(after_s=2)
    assert told(hook.delivered)[1:] == ["T01 firing", "T01 escalated", "T01 resolved"]
    assert len({each.headers["webhook-id"] for each in hook.delivered}) == 4
    assert outbox.waiting(desk.database, "standard-1") == 0


def test_a_burst_is_delivered_whole_and_once(open_desk, hook):
    desk = open_desk({"url": hook.url})
    for number in range(60):
        desk.report(f"T{number}")
    desk.deliver()
    desk.deliver(after_s=60)
    assert sorted(told(hook.attempts)) == sorted(f"T{number} firing" for number in range(60))


@pytest.mark.parametrize(("status", "longest_s"), [(500, 3600), (503, 300)])
def test_waits_grow_with_jitter_up_to_a_limit(open_desk, hook, status, longest_s):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(status)
    desk.report("T01")
    key, waits_s = desk.database.shard_of("T01").due("standard-1"), [0.0]
    for _ in range(60):
        desk.deliver(after_s=waits_s[-1] + 0.001)
        due_at = desk.database.redis.call("ZRANGE", key, 0, 0, "WITHSCORES")[1]
        waits_s.append(float(due_at) - desk.now)
        desk.deliver()

    assert len(hook.attempts) == 60
    assert 0.79 < waits_s[1] < 1.21
    assert 5 < waits_s[20] < 120
    assert all(0.79 < wait_s / longest_s < 1.21 for wait_s in waits_s[-5:])
    assert len({round(wait_s, 3) for wait_s in waits_s[-5:]}) > 1


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_holds_back_all_of_a_receivers_messages(open_desk, hook, as_date):
    desk = open_desk({"url": hook.url})
    wait = formatdate(time.time() + 600, usegmt=True) if as_date else "600"
    hook.answer = answering(429, 200, retry_after=wait)
    desk.report("T01")
    desk.deliver()
    desk.report("T02")
    desk.deliver(after_s=500)
    assert len(hook.attempts) == 1
    desk.deliver(after_s=101)
    assert len(hook.delivered) == 2


@pytest.mark.parametrize("wait", ["soon", "-5", "1e9", "Mon, 99 Dec 99999 00:00:00 GMT"])
def test_a_senseless_retry_after_is_ignored(open_desk, hook, wait):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(503, 200, retry_after=wait)
    desk.report("T01")
    desk.deliver()
    desk.deliver(after_s=2)
    assert len(hook.delivered) == 1


def test_a_message_that_upsets_the_receiver_does_not_starve_the_others(open_desk, hook):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(504)
    desk.report("T01")
    desk.deliver()
    desk.now += 0.1
    desk.report("T02")
    desk.deliver(after_s=2)
    assert told(hook.attempts) == ["T01 firing", "T02 firing"]


def test_an_old_failure_does_not_lengthen_a_new_messages_wait(open_desk, hook):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(503, 503, 503, 200)
    desk.report("T01")
    desk.deliver()
    desk.deliver(after_s=4 * DAY_S)
    desk.report("T02")
    desk.deliver()
    desk.deliver(after_s=2)
    assert told(hook.delivered) == ["T02 firing"]


def test_a_redirect_is_a_failure_and_is_not_followed(open_desk, hook):
    desk = open_desk({"url": hook.url})
    with Receiver() as elsewhere:
        hook.answer = answering(307, location=elsewhere.url)
        desk.report("T01")
        desk.deliver()
    assert (len(hook.attempts), elsewhere.attempts) == (1, [])
    assert outbox.waiting(desk.database, "standard-1") == 1


def test_410_disables_a_receiver_until_its_url_changes(open_desk, hook):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(410, 200)
    desk.report("T01")
    desk.report("T02")
    desk.deliver()
    assert len(hook.attempts) == 1
    assert ["410" in failed.error for failed in outbox.failures(desk.database)] == [True, True]

    desk = open_desk({"url": hook.url + "/new"})
    desk.report("T03")
    desk.deliver()
    assert told(hook.delivered) == ["T03 firing"]


def test_after_three_days_messages_are_kept_aside_and_can_be_sent_again_in_order(open_desk, hook):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(500)
    desk.report("T01")
    desk.report("T01", "critical")
    desk.resolve("T01")
    desk.deliver(after_s=3 * DAY_S - 60)
    assert outbox.failures(desk.database) == []
    desk.deliver(after_s=7200)
    failed = outbox.failures(desk.database)
    assert [each.error for each in failed] == ["HTTP 500"] * 3

    hook.answer = answering(200)
    assert outbox.requeue(desk.database, failed, desk.now) == 3
    assert outbox.requeue(desk.database, failed, desk.now) == 0
    desk.deliver()
    assert told(hook.delivered) == ["T01 firing", "T01 escalated", "T01 resolved"]
    assert hook.delivered[0].headers["webhook-id"] == hook.attempts[0].headers["webhook-id"]


def test_failures_are_forgotten_by_number_and_by_age(open_desk, hook, monkeypatch):
    monkeypatch.setattr(dispatcher, "_MOST_FAILURES", 2)
    desk = open_desk({"url": hook.url})
    hook.answer = answering(410)
    for turbine in ("T01", "T02", "T03"):
        desk.report(turbine)
        desk.deliver(after_s=DAY_S)

    def kept_after(seconds):
        desk.deliver(after_s=seconds)
        return [f.notification.transition.alert.turbine for f in outbox.failures(desk.database)]

    assert kept_after(3600) == ["T02", "T03"]
    assert kept_after(29 * DAY_S) == ["T03"]
    assert kept_after(DAY_S) == []


def test_only_one_process_serves_a_receiver_and_it_hands_over_when_it_stops(open_desk, hook):
    desk = open_desk({"url": hook.url})
    other, stopping = desk.dispatcher("standard-1", owner="second"), threading.Event()
    desk.deliver()
    desk.report("T01")
    other.deliver()
    assert hook.attempts == []

    stopping.set()
    desk.dispatchers[0].run(stopping)
    desk.report("T02")
    other.deliver()
    assert told(hook.attempts) == ["T01 firing", "T02 firing"]


def test_a_hanging_and_a_dead_receiver_delay_no_other(open_desk, hook, monkeypatch):
    # Were they served in turn, the wait below would end before this does.
    monkeypatch.setattr(receiver, "TIMEOUT_S", 600.0)
    entered, released, stopping = threading.Event(), threading.Event(), threading.Event()

    def hang():
        entered.set()
        released.wait()
        return 200, {}

    with Receiver(hang) as hanging, Receiver() as dead:
        dead.stop()
        desk = open_desk({"url": hanging.url}, {"url": dead.url}, {"url": hook.url})
        threads = [threading.Thread(target=each.run, args=[stopping]) for each in desk.dispatchers]
        for thread in threads:
            thread.start()
        try:
            desk.report("T01")
            wait_for(entered.is_set, "the hanging receiver's request")
            desk.report("T02")
            wait_for(lambda: len(hook.delivered) == 2, "the healthy receiver")
            assert hanging.attempts == []
        finally:
            released.set()
            stopping.set()
            for thread in threads:
                thread.join()
    assert [outbox.waiting(desk.database, name) for name in desk.config.webhooks] == [0, 2, 0]


def test_a_receiver_that_does_not_answer_in_time_is_tried_again(open_desk, hook, monkeypatch):
    monkeypatch.setattr(receiver, "TIMEOUT_S", 0.05)
    released = threading.Event()
    hook.answer = lambda: released.wait() and (200, {})
    desk = open_desk({"url": hook.url})
    desk.report("T01")
    desk.deliver()
    released.set()
    assert outbox.waiting(desk.database, "standard-1") == 1
    assert outbox.failures(desk.database) == []


def test_a_silence_holds_messages_until_it_ends_is_lifted_or_the_alert_resolves(open_desk, hook):
    desk = open_desk({"url": hook.url})
    found = {turbine: desk.report(turbine) for turbine in ("ends", "lifted", "resolves")}
    desk.deliver()
    hook.attempts.clear()
    for turbine, alert in found.items():
        desk.silence(alert, 3600)
        desk.report(turbine, "critical")
    desk.deliver(after_s=600)
    assert hook.attempts == []

    desk.resolve("resolves")
    desk.deliver()
    assert told(hook.attempts) == ["resolves escalated", "resolves resolved"]
    desk.silence(found["lifted"], None)
    desk.deliver(after_s=61)
    assert told(hook.attempts)[2:] == ["lifted escalated"]
    desk.deliver(after_s=3000)
    assert told(hook.attempts)[3:] == ["ends escalated"]


def test_time_under_a_silence_does_not_count_towards_giving_up(open_desk, hook):
    desk = open_desk({"url": hook.url})
    hook.answer = answering(500, 200)
    desk.silence(desk.report("T01"), 7 * DAY_S)
    desk.deliver(after_s=7 * DAY_S + 1)
    desk.deliver(after_s=2)
    assert told(hook.delivered) == ["T01 firing"]


@pytest.mark.parametrize("kind", ["standard", "slack", "teams", "alertmanager"])
def test_urls_and_secrets_reach_no_log_failure_or_metric(
    open_desk, hook, monkeypatch, caplog, kind
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    url = hook.url.replace("//", "//user:hunter2@") + "/hunter2?sig=hunter2"
    desk = open_desk({"url": url, "format": kind, "secret_env": "HOOK_SECRET"})
    hook.answer = answering(302, location=url)
    desk.report("T01")
    desk.deliver()
    hook.stop()
    desk.deliver(after_s=100)
    desk.deliver(after_s=4 * DAY_S)

    assert "HTTP 302" in caplog.text and "gave up on a message: no answer" in caplog.text
    metrics = exposition(desk.database, desk.config).decode()
    assert f'deliveries_total{{outcome="failed",receiver="{kind}-1"}} 1.0' in metrics
    shown = f"{caplog.text} {outbox.failures(desk.database)} {metrics} {desk.config.webhooks}"
    for secret in ("hunter2", SECRET.removeprefix("whsec_"), "127.0.0.1"):
        assert secret not in shown


@pytest.mark.parametrize("is_restarted", [False, True])
def test_what_was_queued_with_the_clock_ahead_goes_once_it_is_set_back(
    open_desk, hook, is_restarted
):
    desk = open_desk({"url": hook.url, "format": "slack"})
    hook.answer = answering(503, 200)
    desk.now += 30 * DAY_S
    desk.report("T01")
    desk.report("T02", kind="silence", component="gateway")
    desk.deliver()
    desk.now -= 30 * DAY_S
    if is_restarted:
        desk.dispatchers = [desk.dispatcher(name) for name in desk.config.webhooks]
    for _ in range(3):
        desk.deliver(after_s=2)
    assert [attempt.status for attempt in hook.attempts] == [503, 200, 200]
