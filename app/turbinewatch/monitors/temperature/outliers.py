"""A turbine against its peers at the same load and air, which needs no model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from turbinewatch.alerting.scores import Score
from turbinewatch.data import Floats, Samples
from turbinewatch.engine.events import Reference
from turbinewatch.engine.output import Output
from turbinewatch.monitors.temperature import spec
from turbinewatch.monitors.temperature.needs import FEWEST_FOR_OUTLIERS
from turbinewatch.monitors.temperature.parameters import PREFIX
from turbinewatch.monitors.temperature.regression import fit_linear
from turbinewatch.monitors.temperature.siblings import sibling_gaps
from turbinewatch.monitors.temperature.totals import DayMeans
from turbinewatch.robust import robust_std
from turbinewatch.times import DAY, format_time

_POWER = "temperature power"
_FEWEST_DAYS, _KEPT_DAYS = 5, 28
# The share of the correction for load that may be wrong, since heat is not linear in power.
_UNCERTAIN_SHARE = 0.5
_LEVEL, _GAP = spec.OUTLIER.measure, spec.SIBLING_OUTLIER.measure


def shares(means: DayMeans) -> dict[str, float]:
    if means.power_kw is None or not means.temperatures:
        return {}
    figures = {f"{measure} {signal}": value for measure, signal, value in _figures(means)}
    return {_POWER: means.power_kw, **figures}


def _figures(means: DayMeans) -> list[tuple[str, str, float]]:
    return [
        *((_LEVEL, signal, value) for signal, value in means.temperatures.items()),
        *((_GAP, signal, gap) for signal, gap in sibling_gaps(means.temperatures).items()),
    ]


@dataclass
class PeerComparison:
    # By shared name, a row for each recent day: power, air, the figure, and the peers' spread.
    recent: dict[str, Samples] = field(default_factory=dict)

    def score(
        self,
        means: DayMeans,
        reference: Reference,
        excesses: Mapping[str, float],
        air_c: float,
        warmer_air_k: float,
        out: Output,
    ) -> None:
        """`excesses` over the turbine's own models are left out: other rules report a new rise."""
        powers = reference.peers(_POWER, means.power_kw)
        if means.power_kw is None or len(powers) < FEWEST_FOR_OUTLIERS:
            return
        more_kw, power_spread = means.power_kw - median(powers), robust_std(np.array(powers))
        new_rises = {_LEVEL: excesses, _GAP: sibling_gaps(excesses)}
        for measure, signal, own in _figures(means):
            name = f"{measure} {signal}"
            peers = reference.peers(name, own)
            if len(peers) < FEWEST_FOR_OUTLIERS:
                continue
            days = self._remember(name, [means.power_kw, air_c, own, robust_std(np.array(peers))])
            if len(days) < _FEWEST_DAYS:
                continue
            per_kw = float(fit_linear(days[:, :2], days[:, 2])[0][0])
            expected = median(peers) + per_kw * more_kw + (warmer_air_k if measure == _LEVEL else 0)
            # Remove the part of the peers' spread that their different loads explain.
            variance = float(days[:, 3].mean()) ** 2 - (per_kw * power_spread) ** 2
            value = own - expected - max(new_rises[measure].get(signal, 0.0), 0.0)
            measured = means.temperatures[signal]
            facts = {
                "measured_c": round(measured, 1),
                "expected_c": round(measured - own + expected, 1),
                "power_kw": round(means.power_kw),
                "measured_at": format_time(reference.day * DAY),
                "peers": len(peers),
            }
            out.score(
                Score(
                    (reference.day + 1) * DAY, DAY, PREFIX + signal, measure, value,
                    scatter=max(variance, 0.0) ** 0.5,
                    uncertainty=_UNCERTAIN_SHARE * abs(per_kw * more_kw),
                    facts=facts if value > 0 else None,
                )
            )  # fmt: skip

    def _remember(self, name: str, day: list[float]) -> Floats:
        new = np.array([day], np.float32)
        self.recent[name] = np.concatenate([self.recent.get(name, new[:0]), new])[-_KEPT_DAYS:]
        return self.recent[name].astype(np.float64)
