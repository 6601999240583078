import pytest
from typer.testing import CliRunner

from turbinewatch.cli.main import app
from turbinewatch.errors import InputError


@pytest.mark.parametrize(
    "command",
    [
        "init data.csv",
        "inspect data.csv",
        "fit data.csv --models models",
        "replay data.csv --out out",
        "evaluate out --failures log.csv",
        "backup file",
        "restore file",
        "reindex",
        # These two would fail for another cause before they opened a socket.
        "serve --data-dir fleet.toml",
        "alerts list --url none",
    ],
)
def test_a_command_refuses_a_webhook_for_an_unknown_kind(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet.toml").write_text('[[webhooks]]\nurl_env = "URL"\nkinds = ["hot"]')
    with pytest.raises(InputError, match=r"fleet\.toml: webhook standard-1: kinds: 'hot' is not"):
        CliRunner().invoke(app, f"{command} --config fleet.toml", catch_exceptions=False)
