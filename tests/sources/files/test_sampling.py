"""Fast files become evenly spaced frames."""

import numpy as np
import polars as pl
import pytest

from tests.sources.files.reading import START, batches
from turbinewatch.errors import InputError
from turbinewatch.sources.files import delimited, fileset
from turbinewatch.times import SECOND, WINDOW


def save(folder, seconds, name="A.csv", **channels):
    table = pl.DataFrame({"time_s": seconds, **(channels or {"acc_top": np.arange(len(seconds))})})
    table.fill_nan(None).write_csv(folder / name)
    return folder / name


def frames(*paths):
    return [frame for batch in batches(*paths, turbine="A", start=START) for frame in batch.frames]


def outline(found):
    return [((f.start - START) / SECOND, f.rate_hz, f.samples.shape[1]) for f in found]


@pytest.mark.parametrize(
    ("rate_hz", "digits"), [(30, 7), (30, 3), (30, 2), (12, 4), (12.8, 3), (80, 2), (1, 0)]
)
def test_rounded_stamps_give_the_nominal_rate_and_whole_windows(tmp_path, rate_hz, digits):
    count = round(600 * rate_hz)
    found = frames(save(tmp_path, (np.arange(count + 100) / rate_hz).round(digits)))
    assert outline(found) == [(0, rate_hz, count), (600, rate_hz, 100)]
    assert found[0].samples.dtype == np.float32
    assert found[1].samples[0, 0] == count


def test_jitter_moves_no_sample_to_another_window(tmp_path):
    seconds = np.arange(12_000) / 10 + np.random.default_rng(1).uniform(-0.01, 0.01, 12_000)
    assert outline(frames(save(tmp_path, seconds))) == [(0, 10, 6000), (600, 10, 6000)]


def test_a_slightly_wrong_rate_is_kept_and_no_frame_leaves_its_window(tmp_path):
    found = frames(save(tmp_path, np.arange(15_000) / 10.01))
    assert sum(frame.samples.shape[1] for frame in found) == 15_000
    for frame in found:
        last = frame.start + (frame.samples.shape[1] - 1) * SECOND / frame.rate_hz
        assert frame.rate_hz == pytest.approx(10.01, abs=0.002)
        assert frame.start // WINDOW == last // WINDOW


@pytest.mark.parametrize("lost", [1, 300])
def test_a_gap_ends_a_frame(tmp_path, lost):
    seconds = np.delete(np.arange(3000) / 30, slice(1500, 1500 + lost)).round(3)
    after = pytest.approx((1500 + lost) / 30)
    assert outline(frames(save(tmp_path, seconds))) == [(0, 30, 1500), (after, 30, 1500 - lost)]


def test_an_empty_cell_is_a_missing_sample(tmp_path):
    values = np.where(np.random.default_rng(2).random(500) < 0.4, np.nan, 1.0)
    (frame,) = frames(save(tmp_path, np.arange(500) / 50, acc_top=values))
    np.testing.assert_array_equal(frame.samples[0], values)


def test_channels_of_one_file_keep_their_own_rates(tmp_path):
    ticks = np.arange(150 * 1300)
    ticks = ticks[(ticks % 15 == 0) | (ticks % 25 == 0)]
    steps = {"acc_top": 15, "rotor_speed": 25, "wind_speed": 150, "power": 150 * 600}
    channels = {name: np.where(ticks % step == 0, 1.0, np.nan) for name, step in steps.items()}
    rows, first, *_ = batches(save(tmp_path, ticks / 150, **channels), start=START)
    assert list(rows.rows[0].times) == [START, START + WINDOW, START + 2 * WINDOW]
    assert [(f.channels, f.rate_hz, f.samples.sum()) for f in first.frames] == [
        (("acc_top",), 10, 6000),
        (("rotor_speed",), 6, 3600),
        (("wind_speed",), 1, 600),
    ]


def test_shuffled_and_overlapping_files_read_as_one_sorted_file(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 2000)
    index, random = np.arange(3000), np.random.default_rng(3)
    parts = random.permutation(index[:2000]), random.permutation(index[1500:])
    paths = [save(tmp_path, part / 2, f"{n}.csv", acc_top=part) for n, part in enumerate(parts)]
    found = frames(*paths)
    assert outline(found) == [(0, 2, 1200), (600, 2, 1200), (1200, 2, 600)]
    np.testing.assert_array_equal(np.concatenate([frame.samples[0] for frame in found]), index)


@pytest.mark.parametrize(
    ("since_s", "until_s"), [(1800, None), (None, 1200), (1500, 2100), (4000, None), (None, -60)]
)
def test_a_span_is_cut_from_frames_that_have_spilled_to_disk(
    tmp_path, monkeypatch, since_s, until_s
):
    monkeypatch.setattr(fileset, "_SPILL_BYTES", 1000)
    seconds = np.arange(14_400) / 4
    span = {"since": since_s, "until": until_s}
    span = {key: START + at * SECOND for key, at in span.items() if at is not None}
    found = batches(save(tmp_path, seconds, acc_top=seconds), start=START, **span)
    samples = [sample for batch in found for frame in batch.frames for sample in frame.samples[0]]
    assert samples == [at for at in seconds if (since_s or 0) <= at < (until_s or 3600)]


TENTHS = np.arange(6000)
BURSTS = {
    "packets": TENTHS // 5 / 2 + TENTHS % 5 / 1000,
    "late packets": TENTHS // 20 * 2 + np.random.default_rng(4).uniform(0, 0.05, 300).repeat(20),
    "whole seconds": TENTHS // 10,
    "whole minutes": TENTHS // 600 * 60,
}


@pytest.mark.parametrize("form", BURSTS)
def test_samples_stamped_in_bursts_are_spaced_evenly(tmp_path, monkeypatch, caplog, form):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 30_000)
    (frame,) = frames(save(tmp_path, BURSTS[form]))
    assert outline([frame]) == [(pytest.approx(0, abs=0.05), 10, 6000)]
    np.testing.assert_array_equal(frame.samples[0], TENTHS)
    assert "spaced evenly" in caplog.text


def test_bursts_keep_their_gaps_their_late_start_and_an_odd_rate(tmp_path):
    kept = np.delete(TENTHS[:1000], slice(400, 600))[4:]
    assert outline(frames(save(tmp_path, kept // 10))) == [(0.4, 10, 396), (60, 10, 400)]
    (frame,) = frames(save(tmp_path, np.floor(np.arange(7680) / 12.8)))
    assert (frame.rate_hz, frame.samples.shape[1]) == (12.8, 7680)


def test_short_records_and_repeated_rows_are_not_taken_for_bursts(tmp_path):
    records = TENTHS // 500 * 30 + TENTHS % 500 / 100
    assert outline(frames(save(tmp_path, records))) == [(30 * n, 100, 500) for n in range(12)]
    assert outline(frames(save(tmp_path, TENTHS // 10, acc_top=TENTHS // 10))) == [(0, 1, 600)]


def test_shared_stamps_that_may_be_several_turbines_are_refused(tmp_path):
    for seconds, signal in ((np.tile(np.arange(100), 5), "acc_top"), (TENTHS[:500] // 5, "power")):
        with pytest.raises(InputError, match=r"turbine_column.*if its times are rounded"):
            frames(save(tmp_path, seconds, **{signal: TENTHS[:500]}))


def test_fast_scada_is_averaged_into_rows_and_its_wind_is_also_kept(tmp_path):
    seconds = np.arange(1200)
    signals = {
        "wind_speed": 8 + seconds % 2,
        "power": seconds,
        "nacelle_position": 350 + seconds % 2 * 40 - 360.0,
    }
    signals["gearbox_oil_temp"] = np.where(seconds == 5, 850, 60.0)
    table = pl.DataFrame({"time_s": seconds, **signals})
    table[:900].write_csv(tmp_path / "a.csv")
    table[800:].write_csv(tmp_path / "b.csv")
    rows, *fast = batches(tmp_path, turbine="A", start=START)
    assert list(rows.rows[0].times) == [START, START + WINDOW]
    assert {name: list(values.round(6)) for name, values in rows.rows[0].columns.items()} == {
        "wind_speed": [8.5, 8.5],
        "power": [299.5, 899.5],
        "nacelle_position": [10, 10],
        "gearbox_oil_temp": [60, 60],
    }
    assert [(f.channels, f.samples.size) for b in fast for f in b.frames] == [
        (("wind_speed",), 600)
    ] * 2


def test_the_slower_signals_of_fast_scada_are_averaged_over_the_same_periods(tmp_path):
    seconds = np.arange(1200)
    minutes = np.where(seconds % 60, np.nan, seconds / 60)
    (batch,) = batches(save(tmp_path, seconds, power=seconds, ambient_temp=minutes), start=START)
    assert {name: list(values) for name, values in batch.rows[0].columns.items()} == {
        "power": [299.5, 899.5],
        "ambient_temp": [4.5, 14.5],
    }


def test_bursts_of_a_tower_channel_are_spaced_beside_a_temperature(tmp_path):
    path = save(tmp_path, TENTHS // 10, acc_top=TENTHS, gearbox_oil_temp=np.full(6000, 50))
    assert outline(frames(path)) == [(0, 10, 6000)]
