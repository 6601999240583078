import numpy as np
import pytest

from turbinewatch.data import Rows
from turbinewatch.errors import InputError
from turbinewatch.signals import SIGNALS
from turbinewatch.simulate import Farm, Fault
from turbinewatch.times import DAY, HOUR, SECOND, WINDOW, parse_time

START = parse_time("2025-01-01T00:00:00Z")


@pytest.fixture(scope="module")
def year():
    return Farm().rows("T01", START, START + 365 * DAY).columns


def test_every_canonical_signal_stays_within_what_is_possible(year):
    assert year.keys() == SIGNALS.keys() - {"water_level", "power_setpoint"}
    for name, values in year.items():
        low, high = SIGNALS[name].possible
        assert len(values) == 365 * 144
        assert low <= values.min() < values.max() <= high


def test_a_year_has_calms_storms_stops_curtailment_and_seasons(year):
    wind, power = year["wind_speed"], year["power"]
    strong = (wind > 14) & (wind < 25)
    assert 6 < wind.mean() < 8.5
    assert (power[(wind < 3) | (wind > 25)] < 5).all()
    assert (wind < 3).any() and (wind > 25).any()
    assert np.median(power[strong]) == pytest.approx(2000, abs=10)
    assert (power[strong] < 5).any() and (np.abs(power[strong] - 1000) < 10).any()
    january, july = year["ambient_temp"][: 31 * 144], year["ambient_temp"][181 * 144 : 212 * 144]
    assert july.mean() - january.mean() > 10


def test_temperatures_lag_behind_the_load(year):
    heat = np.diff(year["generator_temp"])
    load = np.diff(year["power"])
    assert np.corrcoef(load[:-2], heat[2:])[0, 1] > 0.15
    assert np.corrcoef(load[2:], heat[:-2])[0, 1] < 0.1


def test_turbines_share_the_weather_but_not_exactly(year):
    other = Farm().rows("T02", START, START + 365 * DAY).columns
    assert 0.9 < np.corrcoef(year["wind_speed"], other["wind_speed"])[0, 1] < 0.999


def test_wander_has_the_size_asked_for_and_is_slow(year):
    steady = Farm(wander_k=0).rows("T01", START, START + 365 * DAY).columns
    wander = year["generator_temp"] - steady["generator_temp"]
    assert wander.std() == pytest.approx(0.7, rel=0.25)
    assert np.corrcoef(wander[:-144], wander[144:])[0, 1] > 0.3


def test_values_depend_on_the_seed_but_not_on_the_span_or_the_farm(year):
    batches = Farm(["T01"]).batches(START + 7 * DAY, START + 30 * DAY, step=7 * HOUR + SECOND)
    rows = Rows.concatenate([block for batch in batches for block in batch.rows])
    np.testing.assert_array_equal(rows.times, np.arange(START + 7 * DAY, START + 30 * DAY, WINDOW))
    for name, values in rows.columns.items():
        np.testing.assert_array_equal(values, year[name][7 * 144 : 30 * 144])
    reseeded = Farm(seed=1).rows("T01", START, START + DAY)
    assert (reseeded.columns["wind_speed"] != year["wind_speed"][:144]).all()


def faulty(**fault):
    farm = Farm(faults=[Fault("T01", start=START + 5 * DAY, signal="generator_temp", **fault)])
    return farm.rows("T01", START, START + 40 * DAY).columns


def test_a_temperature_fault_ramps_up_on_one_signal_until_it_is_mended(year):
    found = faulty(kind="temperature", size=4, ramp=10 * DAY, end=START + 30 * DAY)
    added = found["generator_temp"] - year["generator_temp"][: 40 * 144]
    np.testing.assert_allclose(added[np.array([4, 10, 15, 29, 30]) * 144], [0, 2, 4, 4, 0])
    np.testing.assert_array_equal(found["nacelle_temp"], year["nacelle_temp"][: 40 * 144])


def test_a_frozen_sensor_repeats_its_reading(year):
    assert set(faulty(kind="frozen")["generator_temp"][720:]) == {year["generator_temp"][720]}


def test_a_spiking_sensor_is_wrong_now_and_then(year):
    added = faulty(kind="spikes", size=90)["generator_temp"] - year["generator_temp"][: 40 * 144]
    assert not added[:720].any()
    assert np.isclose(added[720:], 90).mean() == pytest.approx(0.05, abs=0.015)


def test_a_fault_on_an_unknown_turbine_is_refused():
    with pytest.raises(InputError, match="T99"):
        Farm(faults=[Fault("T99", "stiffness", START, 0.1)])
