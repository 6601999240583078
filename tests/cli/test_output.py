import pytest
from typer.main import get_command
from typer.testing import CliRunner

from harness.alert_book import AlertBook
from turbinewatch import __version__
from turbinewatch.alerting.findings import Finding
from turbinewatch.cli.main import app
from turbinewatch.cli.models import describe_scores
from turbinewatch.cli.replay import as_it_fired
from turbinewatch.times import DAY, WINDOW, format_time


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    return done


def commands(command, *path):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, *path, name)


def test_a_replayed_alert_is_printed_as_it_fired():
    book = AlertBook("T")
    for day, severity, summary in [(1, "warning", "2 K hot"), (2, "critical", "9 K hot")]:
        book.report("key", day * DAY, Finding("temperature", "gearbox", severity, summary))
    assert as_it_fired(book.resolve("key", 3 * DAY, "mended").alert) == (
        "1970-01-02T00:00:00Z T warning: 2 K hot"
        " (escalated to critical 1970-01-03T00:00:00Z, resolved 1970-01-04T00:00:00Z as recovered)"
    )


def test_a_replay_without_models_says_so_and_still_finds_a_stuck_sensor(tmp_path):
    lines = ["turbine,time,power,gearbox_bearing_temp"]
    for i in range(600):
        power = 200 + i * 137 % 1500
        reading = 50 + power / 100 if i < 400 else 66.3848
        lines.append(f"T,{format_time(20_000 * DAY + i * WINDOW)},{power},{reading}")
    (tmp_path / "T.csv").write_text("\n".join(lines))
    done = run("replay", tmp_path / "T.csv", "--out", tmp_path / "out")
    assert "stuck at 66.4 °C" in done.stdout
    assert "\n1 alert; see" in done.stdout
    assert "nothing was judged" in done.stderr


def test_the_version_is_printed():
    assert run("--version").stdout == f"turbinewatch {__version__}\n"


@pytest.mark.parametrize("path", list(commands(get_command(app))), ids=" ".join)
def test_help_shows_no_python_types_and_cuts_no_summary_short(path):
    shown = run(*path, "--help").stdout
    assert [raw for raw in (" <", "{", "......") if raw in shown] == []
    assert "..." not in shown.partition("Commands:")[2]


def test_counts_among_scores_are_written_out():
    scores = {"rows": 25412.0, "rmse": 0.123456, "unknown": None}
    assert describe_scores(scores) == "rows 25412, rmse 0.1235"
