import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from harness.stochastic_processes import ornstein_uhlenbeck
from turbinewatch.cli.main import app
from turbinewatch.errors import InputError

SERIES = 0.05 * ornstein_uhlenbeck(np.random.default_rng(0), 0.2, 12_000)


def compare(folder, *flags, **columns):
    seconds = np.arange(len(next(iter(columns.values()))))
    pl.DataFrame({"time": seconds, **columns}).write_csv(folder / "tower.csv")
    named = ["--turbine", "T1", "--start", "2025-01-01", *flags]
    return CliRunner().invoke(app, ["compare", "tower", str(folder / "tower.csv"), *named])


def cells(output, name):
    (line,) = (line for line in output.splitlines() if line.startswith(name))
    return [float(cell) for cell in line.removeprefix(name).split()]


def test_the_langevin_model_keeps_the_spread_and_the_narx_has_the_least_error(tmp_path):
    page, wind = tmp_path / "report.html", np.random.default_rng(1).uniform(7, 9, len(SERIES))
    output = compare(tmp_path, "--out", str(page), acc_top=SERIES, wind_speed=wind).stdout
    free, narx = cells(output, "Langevin, from wind alone"), cells(output, "NARX, one step ahead")
    assert cells(output, "Measured")[1] == pytest.approx(0.05, rel=0.1)
    assert free[1] == pytest.approx(0.05, rel=0.1)
    assert free[6] == pytest.approx(2 * 0.05**2, rel=0.2)
    assert narx[6] == pytest.approx((1 - np.exp(-0.4)) * 0.05**2, rel=0.1)
    assert "Langevin, as published" in output
    assert page.read_text().count('<div class="figure">') == 8


def test_without_wind_the_narx_is_left_out(tmp_path):
    output = compare(tmp_path, acc_top=SERIES[:1200]).stdout
    assert "NARX is left out" in output
    assert len(cells(output, "Langevin, one step ahead")) == 8


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"acc_top": SERIES[:200]}, "needs 310 s"), ({"wind_speed": SERIES + 8}, "[tower].top")],
)
def test_missing_data_is_named(tmp_path, columns, cause):
    error = compare(tmp_path, **columns).exception
    assert isinstance(error, InputError)
    assert cause in str(error)
