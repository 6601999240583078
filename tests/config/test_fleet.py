import tomllib

import pytest

from turbinewatch.config import Config, load_config
from turbinewatch.errors import InputError


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "fleet.toml"
    path.write_text(text, encoding)
    return load_config(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rules = [{name='a', signal='x', above='9 K'}]", "(in the rule 'a')"),
        ("rules = [{name='a', signal='x', above=1, count=3}]", 'as in for = "30min"'),
        ("rules = [{name='a', signal='x', event='y'}]", "either signal or event"),
        ("rules = [{name='a', signal='x', above=1, critical_below=2}]", "swap the two"),
        ("rules = [{name='oil > 9', event='y'}]", "name: use up to 64 letters"),
        ("rules = [{name='max_gearbox_oil', above=99}]", "give critical_above too"),
        ("rules = [{name='max_gearbox_oill', above=9}]", "did you mean max_gearbox_oil?"),
        ("[towr]", "unknown key 'towr'; did you mean 'tower'?"),
        (
            "[source]\ntime_colum = 'x'",
            "source: unknown key 'time_colum'; did you mean 'time_column'?",
        ),
        (
            "[groups.a]\nturbines = ['A*']\n[groups.a.novelty]\nwindw = 1",
            "groups.a.novelty: unknown",
        ),
        ("[signals]\npower = { column = 'P', unit = 'm/s' }", "power: unit 'm/s' does not convert"),
        ("[signals]\npower = 'P'\nwind_speed = 'P'", "'P' is mapped to both power and wind_speed"),
        ("[signals]\ngearbox_bearing_tmp = 'G'", "did you mean 'gearbox_bearing_temp'?"),
        (
            "[tower]\nmodes = [{ name = 'B', band_hz = [0.4, 0.3] }]",
            "tower.modes[0]: band_hz must be",
        ),
        ("[timing]\nsilence = 5", "timing.silence: write a duration as text"),
        ("[[webhooks]]\nurl = 'http://h'\ngroups = ['south']", "the group 'south'"),
        ("source = 3", "source: should be a table"),
        ("groups = { a = 3 }", "groups.a: should be a table"),
        ("[webhooks]\nurl = 'http://h'", "webhooks: should be a list in [ ], or tables headed"),
        ("[source", "line 1"),
        ("[signals]\npower\u00a0= 'P'", "line 2, column 6): that is a no-break space (U+00A0)"),
        ("[signals]\r\n\u200bpower = 'P'", "zero width space (U+200B); it is invisible"),
        ("[signals]\npower = \u201cP\u201d", "type a straight quote"),
        ("[signals]\npower = { column = [] }", "signals.power.column: "),
        ("[signals]\npower = ['P', 'Q']\nwind_speed = 'Q'", "'Q' is mapped to both"),
        ("[turbines.A]\naliases = ['b']\n[turbines.B]", "'B' is a name of both A and B"),
        ("[turbines.'a/b']", "turbines: 'a/b' is not a turbine name"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=r"fleet\.toml: ") as caught:
        load(tmp_path, text + "\n")
    assert message in str(caught.value)


def test_a_bad_webhook_url_is_not_quoted(tmp_path):
    with pytest.raises(InputError, match="must start with http") as caught:
        load(tmp_path, "[[webhooks]]\nurl = 'hooks.example/SECRET'")
    assert "SECRET" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_group_overrides_key_by_key(tmp_path, encoding):
    text = """
    [signals]
    wind_speed = "Ws"
    power = "P"
    [groups.north]
    turbines = ["N*"]
    signals = { power = { column = "Watt", unit = "W" } }
    """
    config = load(tmp_path, text, encoding)
    north, other = config.settings("N1").readings, config.settings("S1").readings
    assert (config.group_of("N1"), config.group_of("S1")) == ("north", "default")
    assert (north["Watt"], north["Ws"].signal) == (("power", 0.001, 0), "wind_speed")
    assert "P" in other
    assert "P" not in north


def test_a_turbines_own_thresholds_come_before_its_groups():
    text = """
        temperature.thresholds = { gearbox_oil_temp = { lasting_c = 3, sudden_c = 9 }, "*" = 2 }
        turbines.T01.temperature = { min_excess_c = 1.5, thresholds = { "gearbox_*" = 5 } }
    """
    own, other = (Config(tomllib.loads(text)).settings(t).temperature for t in ("T01", "T02"))
    oil = own.thresholds_of("gearbox_oil_temp")
    assert (oil.lasting_c, oil.sudden_c, own.min_excess_c) == (5, 9, 1.5)
    assert own.thresholds_of("generator_temp").lasting_c == 2
    assert (other.thresholds_of("gearbox_oil_temp").lasting_c, other.min_excess_c) == (3, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temperature.thresholds.gearbox_oil = 3", "'gearbox_oil', which is not among the targets"),
        ("temperature.thresholds.gearbox_oil_temp = -3", "greater than 0"),
        ("temperature.thresholds.gearbox_oil_temp.lasting = 3", "did you mean 'lasting_c'"),
        ("turbines.T01.temperature.thresholds.power = 3", "turbines.T01.temperature: thresholds"),
        ("turbines.T01.temperature.targets = []", "unknown key 'targets'"),
    ],
)
def test_a_threshold_that_could_never_apply_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Config(tomllib.loads(text))


@pytest.mark.parametrize(("unit", "scale"), [("kPa", 0.01), ("%", 1), ("mA", 1)])
def test_a_pressure_in_a_unit_that_does_not_convert_is_kept_as_it_is(unit, scale):
    settings = Config({"signals": {"hydraulic_pressure": {"column": "P", "unit": unit}}}).defaults
    assert settings.reading("P") == ("hydraulic_pressure", scale, 0)
