from tests.service.notifier.desk import DAY_S, told

OLD_S = 30 * DAY_S


def headlines(desk, hook):
    """Of all that a Slack receiver gets."""
    for _ in range(4):
        desk.deliver(after_s=1)
    return [each.json["blocks"][0]["text"]["text"] for each in hook.attempts]


def test_each_receiver_gets_its_severities_kinds_and_groups(open_desk, hook):
    desk = open_desk(
        {"url": f"{hook.url}/critical", "min_severity": "critical"},
        {"url": f"{hook.url}/sensors", "kinds": ["sensor"]},
        {"url": f"{hook.url}/rest", "groups": ["default"]},
        groups={"north": {"turbines": ["N*"], "webhooks": [{"url": f"{hook.url}/north"}]}},
    )
    desk.report("N1")
    desk.report("N1", "critical")
    desk.resolve("N1")
    desk.report("S1", "info", kind="sensor")
    desk.deliver()

    def at(path):
        return told(each for each in hook.attempts if each.path == f"/hook/{path}")

    assert at("critical") == ["N1 escalated", "N1 resolved"]
    assert at("sensors") == at("rest") == ["S1 firing"]
    assert at("north") == ["N1 firing", "N1 escalated", "N1 resolved"]


def test_new_wording_notifies_nobody(open_desk, hook):
    desk = open_desk({"url": hook.url})
    desk.report("T01")
    desk.report("T01", summary="Hotter")
    desk.deliver()
    assert told(hook.attempts) == ["T01 firing"]


def test_a_standard_receiver_gets_data_over_a_day_old_marked_historical(open_desk, hook):
    desk = open_desk({"url": hook.url}, {"url": f"{hook.url}/live", "historical": False})
    desk.report("T01", age_s=DAY_S + 60)
    desk.now += 1
    desk.report("T02", age_s=DAY_S - 60)
    desk.deliver()
    assert [
        (a.path, a.json["data"]["turbine"], a.json.get("historical")) for a in hook.attempts
    ] == [
        ("/hook", "T01", True),
        ("/hook", "T02", None),
        ("/hook/live", "T02", None),
    ]


def test_a_backfill_pages_nobody(open_desk, hook):
    desk = open_desk(*({"url": hook.url, "format": f} for f in ("slack", "teams", "alertmanager")))
    desk.report("T01", age_s=OLD_S)
    desk.report("T01", "critical", age_s=OLD_S)
    desk.deliver()
    desk.deliver(after_s=61)
    desk.resolve("T01")
    desk.deliver(after_s=61)
    assert hook.attempts == []


def test_a_receiver_that_asks_for_old_alerts_is_told_that_they_are_old(open_desk, hook):
    desk = open_desk({"url": hook.url, "format": "slack", "historical": True})
    desk.report("T01", age_s=OLD_S)
    assert headlines(desk, hook) == ["From old data. Warning: T01 main bearing, temperature"]


def test_an_old_alert_that_is_still_open_today_pages_once(open_desk, hook):
    desk = open_desk({"url": hook.url, "format": "slack"})
    desk.report("T01", age_s=OLD_S)
    desk.report("T01", summary="Still hot")
    desk.report("T01", summary="And still")
    desk.resolve("T01")
    assert [line.partition(":")[0] for line in headlines(desk, hook)] == ["Warning", "Resolved"]


def test_whoever_was_paged_hears_of_the_end_even_from_late_data(open_desk, hook):
    desk = open_desk({"url": hook.url, "format": "slack"})
    desk.report("T01")
    desk.deliver()
    desk.now += 5 * DAY_S
    desk.resolve("T01", age_s=3 * DAY_S)
    assert headlines(desk, hook)[1].startswith("From old data. Resolved")


def test_a_spread_goes_to_all_who_know_the_alert_but_a_mere_info_wakes_nobody(open_desk, hook):
    pager = {"url": f"{hook.url}/pager", "min_severity": "critical", "format": "slack"}
    desk = open_desk({"url": hook.url}, pager)
    desk.report("T01", "critical", subject="a")
    desk.report("T01", "info", subject="b", summary="B is mild")
    desk.report("T01", "warning", subject="c", summary="C is warm")
    for _ in range(4):
        desk.deliver(after_s=1)
    every = [each for each in hook.attempts if each.path == "/hook"]
    assert told(every) == ["T01 firing", "T01 spread", "T01 spread"]
    assert [each.json["text"] for each in hook.attempts if each.path == "/hook/pager"][1:] == [
        "Critical, on a further signal: T01 main bearing, temperature: C is warm. Hot. B is mild"
    ]
