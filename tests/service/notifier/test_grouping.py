from tests.service.notifier.desk import DAY_S

SITE = [f"N{number:02}" for number in range(12)]


def fall_silent(desk, turbines, **options):
    return [desk.report(t, kind="silence", component="gateway", **options) for t in turbines]


def chat(desk, hook, after_s):
    desk.deliver(after_s)
    for _ in range(3):
        desk.deliver(after_s=1)
    return [each.json["text"] for each in hook.attempts if each.path.endswith("slack")]


def test_a_site_that_falls_silent_is_one_chat_message_and_one_alert_each(open_desk, hook):
    desk = open_desk(
        {"url": f"{hook.url}/slack", "format": "slack"},
        {"url": f"{hook.url}/standard"},
        groups={"north": {"turbines": ["N*"]}},
    )
    fall_silent(desk, SITE[:5])
    assert chat(desk, hook, after_s=400) == []
    fall_silent(desk, [*SITE[5:], "S01"])
    assert chat(desk, hook, after_s=200) == [
        f"Warning: 12 turbines of the group north, no data: {', '.join(SITE)}: Hot"
    ]
    assert chat(desk, hook, after_s=400)[1:] == ["Warning: S01 gateway, no data: Hot"]
    assert sum(each.path.endswith("standard") for each in hook.attempts) == 13
    for turbine in SITE:
        desk.resolve(turbine, kind="silence")
    (back,) = chat(desk, hook, after_s=600)[2:]
    assert back.startswith("Resolved: 12 turbines")


def test_a_muted_alert_is_left_out_of_its_groups_message(open_desk, hook):
    desk = open_desk({"url": f"{hook.url}/slack", "format": "slack"})
    desk.silence(fall_silent(desk, SITE[:3])[0], DAY_S)
    (message,) = chat(desk, hook, after_s=600)
    assert "2 turbines of the group default, no data: N01, N02" in message


def test_silence_is_news_however_old_the_turbines_data_is(open_desk, hook):
    desk = open_desk({"url": f"{hook.url}/slack", "format": "slack"})
    fall_silent(desk, ["T01"], age_s=3000 * DAY_S)
    assert chat(desk, hook, after_s=600) == ["Warning: T01 gateway, no data: Hot"]


def test_no_turbine_of_a_group_is_given_the_words_of_another(open_desk, hook):
    desk = open_desk({"url": f"{hook.url}/slack", "format": "slack"})
    fall_silent(desk, ["N00"], summary="Repeats", check="The clock.")
    fall_silent(desk, SITE[1:3], summary="Nothing", check="The link.")
    for turbine in SITE[3:7]:
        fall_silent(desk, [turbine], summary=f"Nothing from {turbine}", check="The link.")
    assert len(chat(desk, hook, after_s=600)) == 1
    assert hook.attempts[0].json["blocks"][1]["text"]["text"].splitlines() == [
        "N00: Repeats",
        "Check: The clock.",
        "N01, N02: Nothing",
        "N03: Nothing from N03",
        "N04: Nothing from N04",
        "Also: N05, N06",
        "Check: The link.",
    ]


def test_what_is_no_longer_watched_is_not_called_resolved(open_desk, hook):
    desk = open_desk({"url": f"{hook.url}/slack", "format": "slack"})
    fall_silent(desk, SITE[:3])
    desk.report("N00")
    assert len(chat(desk, hook, after_s=600)) == 2
    desk.retire("N00")
    for turbine in SITE[1:3]:
        desk.resolve(turbine, kind="silence")
    assert sorted(chat(desk, hook, after_s=600)[2:]) == [
        "No longer watched: N00 gateway, no data: Hot",
        "No longer watched: N00 main bearing, temperature: Hot",
        "Resolved: 2 turbines of the group default, no data: N01, N02: Hot",
    ]
    assert sum("may still be there" in str(each.json) for each in hook.attempts) == 1
