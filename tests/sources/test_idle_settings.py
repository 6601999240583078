import polars as pl
import pytest
from typer.testing import CliRunner

from harness.inline import Inline
from tests.monitors.plain_scada import healthy
from turbinewatch.cli.main import app
from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.service.overview import of_fleet
from turbinewatch.sources import idle_settings
from turbinewatch.times import format_time

OIL = "gearbox_oil_temp"


def with_rule(**keys):
    return {"rules": [{"name": "a", "signal": OIL, "above": 75} | keys]}


def with_threshold(name, value):
    return {"temperature": {"thresholds": {name: value}}}


@pytest.mark.parametrize(
    ("tables", "said", "is_known_before_data"),
    [
        (with_rule(), None, False),
        (with_rule(signal="*_temp"), None, False),
        (with_rule(signal="langevin.*"), None, False),
        (with_rule(signal="gearbox_oil_tmp"), f"gearbox_oil_tmp; did you mean {OIL}?", True),
        (with_rule(signal="tower.peek"), "no signal or indicator is tower.peek", True),
        (with_rule(signal="towr.*"), "no signal or indicator is towr.*", True),
        (with_rule(signal="transformer_2_temp"), "rule a watches nothing", False),
        (with_rule(signal="*_pressure"), "rule a watches nothing", False),
        (with_rule(when="producing"), "needs the signal power", False),
        (with_rule(above=348), "no sound reading passes (-45 to 150 °C)", True),
        (with_rule(above=None, below=348), "every sound reading passes", True),
        (with_rule(of="excess"), "needs an indicator", True),
        (with_rule(signal="Oil") | {"signals": {OIL: "Oil"}}, f"is read as {OIL}", True),
        (with_rule(component="Gearbox"), "new component, Gearbox; did you mean gearbox?", True),
        (with_rule(component="cooler"), None, False),
        (with_rule(turbines=["N*"]), "applies to none", False),
        (with_threshold(OIL, 5), None, False),
        (with_threshold("transformer*", 5), "matches no temperature", False),
        (with_threshold(OIL, 75), "write [[rules]] with above = 75", True),
        (with_threshold("gearbox_oill_temp", 5), f"did you mean {OIL}?", True),
        ({"turbines": {"T1": with_threshold(OIL, {"sudden_c": 80})}}, "a rise of 80 K", True),
    ],
)
def test_what_can_do_nothing_is_named(tables, said, is_known_before_data):
    config = Config(tables)
    found = list(idle_settings.of_fleet(config, {"T1": {OIL}}))
    assert [said in text for text in found] == [True] * bool(said)
    assert idle_settings.before_data(config) == found * is_known_before_data


def test_replay_reads_a_column_that_only_a_rule_names_and_names_idle_rules(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    rows = healthy(days=1)
    columns = {"time": list(map(format_time, rows.times)), "dust": range(144), **rows.columns}
    pl.DataFrame(columns).write_csv("T1.csv")
    signals = {"dusty": "dust", "typo": "dsut", "soft": "langevin.k"}
    rules = (f'[[rules]]\nname="{n}"\nsignal="{s}"\nabove=99\n' for n, s in signals.items())
    (tmp_path / "fleet.toml").write_text("".join(rules))
    command = "replay T1.csv --turbine T1 --config fleet.toml --out out"
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert "16:50:00Z T1 warning: dust reads 100, and has been above its limit of 99" in done.output
    said = done.output + caplog.text
    assert [name for name in signals if f"rule {name} watches nothing" in said] == ["typo", "soft"]
    assert "dust: above a limit" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_service_names_an_idle_rule_until_its_signal_comes(store_url):
    site, rows = Inline(store_url, Config(with_rule(signal="dust"))), healthy(days=1)

    def outline_after(part):
        site.send(Batch("T1", rows=[rows.take(part)]))
        site.settle()
        return of_fleet(site.database, site.config, outlines=True)[0].outline()

    assert "rule a watches nothing" in outline_after(slice(0, 1))["idle_settings"][0]
    rows.columns["dust"] = rows.columns[OIL] + 100
    outline = outline_after(slice(1, 2))
    assert (outline["idle_settings"], outline["unused"]) == ([], [])
    # The first rows of a turbine otherwise wait an hour for earlier ones.
    assert outline["components"]["dust"]["state"] == "warning"
