"""Drift and diffusion as indicators and as plots."""

from typing import Any

from turbinewatch.engine.output import Output
from turbinewatch.methods import langevin
from turbinewatch.methods.langevin.first_order import Estimator

WIND_BIN_MS = 2.0
_LEAST_WIND_BIN_SAMPLES = 600


def coefficients(drift: langevin.Drift, diffusion: langevin.Curve) -> dict[str, float]:
    d0, d1, d2 = diffusion.coefficients.tolist()
    shape = {"alpha": drift.alpha, "beta": drift.beta, "gamma": drift.gamma}
    return {"first_order": float(drift.first_order), **shape, "d0": d0, "d1": d1, "d2": d2}


def export(start: int, drift: langevin.Drift, diffusion: langevin.Curve, out: Output) -> None:
    for name, value in coefficients(drift, diffusion).items():
        out.indicator(f"langevin.{name}", start, value)


def describe(
    overall: langevin.Moments, by_wind: dict[int, langevin.Moments], estimator: Estimator
) -> dict[str, Any]:
    described = _describe(overall, estimator)
    if described:
        described["by_wind"] = [
            {"wind_ms": [number * WIND_BIN_MS, (number + 1) * WIND_BIN_MS], **found}
            for number, moments in by_wind.items()
            if moments.count >= _LEAST_WIND_BIN_SAMPLES and (found := _describe(moments, estimator))
        ]
    return described


def _describe(moments: langevin.Moments, estimator: Estimator) -> dict[str, Any]:
    drift = langevin.fit_drift(moments, 1.0, estimator)
    diffusion = langevin.fit_diffusion(moments, 1.0, estimator)
    if drift is None or diffusion is None or not drift.k:
        return {}
    return {
        "samples": moments.count,
        "k": drift.k,
        "k_std": drift.k_std,
        **coefficients(drift, diffusion),
        "first_order": drift.first_order,
        "drift": _plain(drift),
        "diffusion": _plain(diffusion),
    }


def _plain(curve: langevin.Curve) -> dict[str, list[float]]:
    columns = {"acceleration": curve.at, "value": curve.value, "std": curve.std, "fit": curve.fit}
    return {name: column.tolist() for name, column in columns.items()}
