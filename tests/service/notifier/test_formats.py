import re

import pytest

from tests.service.notifier.desk import CONSOLE

MARKUP = "<!channel> & <https://other.example|[click](https://other.example)> *now*"


def message(open_desk, hook, kind, summary, **tables):
    desk = open_desk({"url": hook.url, "format": kind}, **tables)
    alert = desk.report("T01", summary=summary)
    desk.deliver()
    (delivery,) = hook.attempts
    return alert, delivery


def test_slack_says_what_since_when_and_what_to_check_with_a_link(open_desk, hook):
    service = {"public_url": "https://wind.example/a&b/"}
    alert, delivery = message(open_desk, hook, "slack", "Hot", service=service)
    assert delivery.json["text"] == "Warning: T01 main bearing, temperature: Hot"
    assert [block["text"]["text"] for block in delivery.json["blocks"][1:]] == [
        "Hot\nSince: 2025-03-01 00:00 UTC\nCheck: The oil.",
        f"<https://wind.example/a&amp;b/#/alerts/{alert.id}|Open the alert>",
    ]


def test_a_message_follows_a_technicians_order_in_the_sites_zone(open_desk, hook):
    desk = open_desk({"url": hook.url, "format": "slack"}, source={"timezone": "Europe/Paris"})
    desk.report("T01", trend="growing", trend_over="6 days", peers_in_words="Fine.", tags=["Mb_T"])
    desk.deliver()
    assert hook.attempts[0].json["blocks"][1]["text"]["text"].splitlines() == [
        "Hot",
        "Since: 2025-03-01 01:00 CET; growing over the last 6 days",
        "Peers: Fine.",
        "Tag: Mb_T",
        "Check: The oil.",
    ]


@pytest.mark.parametrize("summary", [MARKUP, MARKUP * 500, "x" + "&" * 5000], ids=len)
def test_slack_text_cannot_mention_or_link_and_keeps_to_the_limits(open_desk, hook, summary):
    body = message(open_desk, hook, "slack", summary)[1].json
    header, details, _ = (block["text"] for block in body["blocks"])
    assert (details["type"], body["mrkdwn"]) == ("plain_text", False)
    for text, longest in ((header["text"], 150), (details["text"], 3000), (body["text"], 3000)):
        assert 0 < len(text) <= longest
        assert not re.search("[<>]|&(?!amp;|lt;|gt;)", text)


def test_slack_gets_one_message_a_second(open_desk, hook):
    desk = open_desk({"url": hook.url, "format": "slack"})
    desk.report("T01")
    desk.report("T02")
    desk.deliver()
    desk.deliver(after_s=0.9)
    assert len(hook.attempts) == 1
    desk.deliver(after_s=0.2)
    assert len(hook.attempts) == 2


def test_teams_gets_an_adaptive_card_whose_text_is_not_markdown(open_desk, hook):
    alert, delivery = message(open_desk, hook, "teams", MARKUP)
    (attachment,) = delivery.json["attachments"]
    card = attachment["content"]
    assert (delivery.json["type"], card["type"]) == ("message", "AdaptiveCard")
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert card["body"][1]["inlines"] == [{"type": "TextRun", "text": MARKUP}]
    assert card["actions"][0]["url"] == f"{CONSOLE}/#/alerts/{alert.id}"


@pytest.mark.parametrize("character", ["x", "🌬", "\x01"], ids=ord)
def test_teams_stays_under_28_kb(open_desk, hook, character):
    desk, long = open_desk({"url": hook.url, "format": "teams"}), character * 50_000
    desk.report("T01", summary=long, peers_in_words=long, tags=[long], check=long)
    desk.deliver()
    assert len(hook.attempts[0].body) < 28_000
