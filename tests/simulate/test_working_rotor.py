import numpy as np
import pytest
from scipy.signal import hilbert

from turbinewatch.errors import InputError
from turbinewatch.simulate import Farm, MeasuredWeather, RotorDesign, TowerDesign, read_weather
from turbinewatch.times import DAY, WINDOW, parse_time

START = parse_time("2025-01-01T00:00:00Z")
LIGHT_WIND = MeasuredWeather(START, {"wind_speed": np.array([4.5])})


def test_a_file_drives_the_farm_through_its_gaps_and_bad_values(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text(
        "when,v,dir,air\n"
        "2025-01-01T01:30:00+01:00,12,20,7\n"
        "2025-01-01T01:00:00+01:00,3,350,4\n"
        "2025-01-01T01:10:00+01:00,6,,-273.2\n"
    )
    weather = read_weather(
        path, time="when", wind_speed="v", wind_direction="dir", ambient_temp="air"
    )
    assert (weather.start, weather.end) == (START, START + 4 * WINDOW)
    assert weather.columns["wind_direction"] == pytest.approx([350, 0, 10, 20])
    rows = Farm(1, weather=weather).rows("T01", START, START + 5 * WINDOW).columns
    assert rows["wind_speed"] == pytest.approx([3, 6, 9, 12, 3])
    assert rows["ambient_temp"] == pytest.approx([4, 5, 6, 7, 4], abs=0.4)
    with pytest.raises(InputError, match="wind_speed"):
        read_weather(path, time="when")


@pytest.mark.parametrize(("speed", "amplitude"), [(0.0, 0.0), (0.02, 0.0), (0.0, 0.25)])
def test_in_light_wind_3p_rests_at_the_lowest_speed_and_wanders_as_asked(speed, amplitude):
    rotor = RotorDesign(6.9, 12.1, 1.15, speed, amplitude, imbalance=0)
    # Far above the mode, which would turn a wander of the speed into one of the amplitude.
    tower = TowerDesign(1, ("acc_top",), 0.05, second_ratio=20, harmonics=1e3, rotor=rotor)
    farm = Farm(1, tower=tower, weather=LIGHT_WIND)
    line = hilbert(farm.frames("T01", START, START + 6 * WINDOW)[1].samples[0, 600:])[100:-100]
    hz = np.diff(np.unwrap(np.angle(line))[::5]) / (10 * np.pi)
    assert hz.mean() == pytest.approx(0.345, rel=0.005)
    assert hz.std() / hz.mean() == pytest.approx(speed, abs=0.005)
    assert np.abs(line).std() / np.abs(line).mean() == pytest.approx(amplitude, abs=0.04)


def test_the_tide_lowers_the_frequency_with_springs_and_neaps():
    farm = Farm(1, tower=TowerDesign(tide=0.005, variability=0))
    span = "T01", START, START + 60 * DAY
    level = farm.rows(*span).columns["water_level"]
    shift = farm.truth(*span).frequency_hz[:, 0] / 0.34 - 1
    assert np.polyfit(level, shift, 1)[0] == pytest.approx(-0.005 / 2, rel=0.01)
    cycles = np.abs(np.fft.rfft(shift)).argmax()
    assert 60 * 24 / cycles == pytest.approx(12.42, abs=0.06)
    ranges = np.ptp(shift.reshape(60, -1), axis=1)
    assert ranges.max() > 1.5 * ranges.min()
