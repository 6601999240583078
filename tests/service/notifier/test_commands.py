import pytest
from standardwebhooks import Webhook
from typer.testing import CliRunner

from harness.processes import Service, wait_for
from harness.receiver import SECRET
from turbinewatch.cli.webhooks import app
from turbinewatch.errors import InputError
from turbinewatch.times import SECOND, format_time


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return result.exit_code, result.stdout


@pytest.fixture
def fleet(tmp_path):
    def write(text):
        (tmp_path / "fleet.toml").write_text(text)
        return "--config", tmp_path / "fleet.toml"

    return write


def test_a_test_message_reaches_each_receiver_and_the_outcome_is_told(fleet, hook, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)
    monkeypatch.setenv("CHAT_URL", hook.url)
    config = fleet(
        f'[[webhooks]]\nurl = "{hook.url}"\nsecret_env = "HOOK_SECRET"\nkinds = ["sensor"]\n'
        '[[webhooks]]\nname = "chat"\nurl_env = "CHAT_URL"\nformat = "slack"\n'
    )
    assert run("test", *config) == (0, "standard-1: delivered\nchat: delivered\n")
    signed, chat = hook.attempts
    assert Webhook(SECRET).verify(signed.body, signed.headers)["data"]["evidence"] == {"test": True}
    assert "test message" in chat.json["text"]

    hook.answer = lambda: (404, {})
    assert run("test", "chat", *config) == (1, "chat: HTTP 404\n")
    with pytest.raises(InputError, match="there are standard-1, chat"):
        run("test", "other", *config)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('url = "ftp://127.0.0.1/hunter2"', "must start with http"),
        ('url = "http://127.0.0.1:hunter2/"', "not a valid"),
        ('url = "http://127.0.0.1:99999/hunter2"', "not a valid"),
        ('url = "{}/hunter2"\nurl_env = "BAD"', "either url or url_env"),
        ('url = "{}/hunter2"\nkinds = []', "kinds"),
        ('url = "{}/hunter2"\nkinds = ["heat"]', "kinds: 'heat' is not one of coverage"),
        ('url_env = "BAD"', "not a valid"),
        ('url_env = "UNSET_URL"', "UNSET_URL, which is not set"),
        ('url = "{}"\nsecret_env = "BAD"', "whsec_ followed by base64"),
        ('url = "{}"\nsecret_env = "BAD"\nformat = "alertmanager"', "HTTP cannot carry"),
    ],
)
def test_a_bad_receiver_is_refused_without_quoting_it(fleet, hook, monkeypatch, table, cause):
    monkeypatch.setenv("BAD", "hunter2é")
    with pytest.raises(InputError, match=cause) as refused:
        run("test", *fleet(f"[[webhooks]]\n{table.format(hook.url)}"))
    assert "hunter2" not in str(refused.value)


def test_a_services_failed_delivery_is_listed_and_sent_again(tmp_path, hook):
    hook.answer = lambda: (410, {})
    config = f'[timing]\nsilence = "1s"\n[[webhooks]]\nurl = "{hook.url}/hunter2"\n'
    row = {"turbine": "T01", "time": format_time(1_750_000_200 * SECOND), "values": {"power": 1}}
    with Service(tmp_path, "--workers", 1, config=config) as service:
        url = "--url", service.url
        service.post({"scada": [row]})
        listed = wait_for(lambda: run("failed", *url)[1], "a failed delivery")
        message_id = hook.attempts[0].headers["webhook-id"]
        assert listed.endswith(f" standard-1 {message_id} alert.firing T01: HTTP 410\n")

        hook.answer = lambda: (200, {})
        assert run("retry", "--id", "another", *url) == (0, "queued 0\n")
        assert run("retry", "standard-1", *url) == (0, "queued 1\n")
        (delivery,) = wait_for(lambda: hook.delivered, "the second delivery")
        assert delivery.headers["webhook-id"] == message_id
        assert delivery.json["data"]["kind"] == "silence"
        assert run("failed", *url) == (0, "")
        assert "hunter2" not in service.log + service.http.get("/metrics").text
