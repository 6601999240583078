"""Email, against a real SMTP server on loopback."""

import email
import email.policy
import socket
import ssl

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from harness.processes import free_port
from harness.servers import self_signed
from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.service.notifier import mail_server
from turbinewatch.service.notifier.receiver import Receiver
from turbinewatch.service.notifier.trial import trial_notification
from turbinewatch.store import outbox

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
EMAIL = {"name": "mail", "format": "email", "sender": "Wächter <watch@example.com>"}
EMAIL["to"] = ["ops@example.com", "owner@example.com"]
PASSWORD = "hunter2/#"


class Mailbox:
    def __init__(self):
        self.attempts, self.recipients, self.logins = [], [], []
        self.answer, self.unknown = "250 OK", ()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.attempts.append(email.message_from_bytes(envelope.content, policy=email.policy.SMTP))
        self.recipients.append(envelope.rcpt_tos)
        return self.answer

    def log_in(self, server, session, envelope, mechanism, given):
        is_encrypted = server.transport.get_extra_info("ssl_object") is not None
        self.logins.append((given.login.decode(), is_encrypted))
        return AuthResult(success=given.password.decode() == PASSWORD, handled=False)


@pytest.fixture
def serve():
    running = []

    def start(**options):
        box, port = Mailbox(), free_port()
        box.address = f"127.0.0.1:{port}"
        options |= {"authenticator": box.log_in, "server_hostname": "test", "ready_timeout": 30}
        running.append(Controller(box, "127.0.0.1", port, **options))
        running[-1].start()
        return box

    yield start
    for controller in running:
        controller.stop()


@pytest.fixture
def tls(tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context


def try_out(url, **settings):
    receiver = Receiver("mail", Config({"webhooks": [EMAIL | {"url": url} | settings]}), "http://x")
    refusal = receiver.send(trial_notification("mail"))
    return refusal and refusal.reason


def test_an_alerts_mails_name_it_give_the_reading_and_the_link_and_form_a_thread(open_desk, serve):
    box = serve()
    desk = open_desk(EMAIL | {"url": f"smtp://{box.address}"})
    alert = desk.report("Tø1", summary="78 °C at 1.8 MW")
    desk.resolve("Tø1")
    desk.deliver()
    fired, resolved = box.attempts
    assert "Tø1" in fired["Subject"] and "main bearing" in fired["Subject"].lower()
    assert (fired["From"], box.recipients[0]) == (EMAIL["sender"], EMAIL["to"])
    text = fired.get_body(["plain"]).get_content()
    assert "78 °C at 1.8 MW" in text and f"https://wind.example/#/alerts/{alert.id}" in text
    assert fired["References"] == resolved["References"]
    assert fired["Message-ID"] != resolved["Message-ID"]


@pytest.mark.parametrize(
    "text",
    ["a\r\nBcc: x@example.com", "a\u2028Bcc: x@example.com", "=?utf-8?b?CkJjYzogeEBleGFtcGxl?="],
)
def test_users_text_cannot_add_a_header_or_end_the_mail(open_desk, serve, text):
    box = serve()
    desk = open_desk(EMAIL | {"url": f"smtp://{box.address}"})
    desk.report("T01")
    desk.report("T02", component=text, summary=f"{text}\r\n.\r\nThe end")
    desk.deliver()
    plain, odd = sorted(box.attempts, key=lambda mail: "T02" in mail["Subject"])
    assert (odd.keys(), box.recipients) == (plain.keys(), [EMAIL["to"]] * 2)
    assert "\n" not in odd["Subject"] and "The end" in odd.get_content()


def test_a_refused_mail_waits_in_the_outbox_and_comes_again_under_the_same_id(open_desk, serve):
    box = serve()
    box.answer = "451 Try later"
    desk = open_desk(EMAIL | {"url": f"smtp://{box.address}"})
    desk.report("T01")
    desk.deliver()
    assert outbox.waiting(desk.database, "mail") == 1
    box.answer, desk.dispatchers = "250 OK", [desk.dispatcher("mail")]
    desk.deliver(2)
    first, second = box.attempts
    assert (first["Message-ID"], outbox.waiting(desk.database, "mail")) == (second["Message-ID"], 0)


def test_a_bad_address_is_reported_and_the_others_get_the_mail_once(open_desk, serve):
    box = serve()
    box.unknown = ["owner@example.com"]
    desk = open_desk(EMAIL | {"url": f"smtp://{box.address}"})
    desk.report("T01")
    desk.deliver()
    desk.deliver(600)
    (failure,) = outbox.failures(desk.database)
    assert box.recipients == [["ops@example.com"]]
    assert "550 for owner@example.com" in failure.error


def test_a_sites_outage_is_one_mail_that_names_its_turbines(open_desk, serve):
    box = serve()
    desk = open_desk(EMAIL | {"url": f"smtp://{box.address}"})
    for turbine in ("T01", "T02"):
        desk.report(turbine, kind="silence", component="gateway")
    desk.deliver(601)
    (mail,) = box.attempts
    assert mail["Subject"].endswith("(gateway of T01, T02)")


@pytest.mark.parametrize(("scheme", "option"), [("smtp", "tls_context"), ("smtps", "ssl_context")])
def test_a_login_is_encrypted_and_a_failure_is_named(serve, tls, monkeypatch, scheme, option):
    box = serve(**{option: tls}, auth_required=True, auth_require_tls=False)
    monkeypatch.setenv("SMTP_PASSWORD", PASSWORD)
    assert try_out(f"{scheme}://me%40x@{box.address}", secret_env="SMTP_PASSWORD") is None
    assert try_out(f"{scheme}://me%40x:hunter2%2F%23@{box.address}") is None
    assert (box.logins, len(box.attempts)) == ([("me@x", True)] * 2, 2)
    assert try_out(f"{scheme}://me:wrong@{box.address}") == "SMTP 535: the login was refused"
    assert "wants a login" in try_out(f"{scheme}://{box.address}")
    monkeypatch.delenv("SSL_CERT_FILE")
    assert "certificate is not trusted" in try_out(f"{scheme}://{box.address}")


def test_a_password_leaves_the_machine_unencrypted_only_on_request(serve, monkeypatch):
    box = serve(auth_require_tls=False)
    url = f"smtp://me:hunter2%2F%23@{box.address}"
    monkeypatch.setattr(mail_server, "is_loopback", lambda host: False)
    assert (try_out(url), box.logins) == ("it does not offer STARTTLS", [])
    assert try_out(f"smtp://{box.address}", starttls=True) == "it does not offer STARTTLS"
    assert (try_out(url, starttls=False), box.logins) == (None, [("me", False)])


def test_a_server_that_says_nothing_is_given_up_on(monkeypatch):
    monkeypatch.setattr(mail_server, "TIMEOUT_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert "no answer" in try_out(f"smtp://127.0.0.1:{mute.getsockname()[1]}")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"url": "http://127.0.0.1/hunter2"}, "must start with smtp://"),
        ({"url": "smtp://me:hunter2/x@127.0.0.1"}, "not a valid"),
        ({"url": "smtp://hunter2@127.0.0.1"}, "needs both"),
        ({"to": ["a@example.com\nBcc: b@example.com"]}, "one address"),
        ({"to": ["a@example.com, b@example.com"]}, "one address"),
        ({"sender": None}, "needs sender and to"),
        ({"format": "slack", "url": "http://127.0.0.1"}, "only for format"),
    ],
)
def test_bad_settings_are_refused_without_quoting_a_secret(settings, cause):
    with pytest.raises(InputError, match=cause) as refused:
        Receiver("mail", Config({"webhooks": [EMAIL | {"url": "smtp://127.0.0.1"} | settings]}), "")
    assert "hunter2" not in str(refused.value)
