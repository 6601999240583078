"""Each target's own copy of the rules, fitted to the turbine's budget and to fleet.toml."""

from dataclasses import replace
from statistics import NormalDist

from turbinewatch.alerting.rules import Level, Rule
from turbinewatch.config.temperature import Temperature
from turbinewatch.monitors.temperature import spec
from turbinewatch.monitors.temperature.parameters import TargetModel
from turbinewatch.times import DAY

# The rule table's levels are for one false alert a year over this many kinds of signal.
_TABLE_KINDS = 4
# A shorter record hides how far a signal wanders with the seasons, so its floor is up to doubled.
_LONG_RECORD_DAYS = 240


def model_rules(
    signal: str, parameters: TargetModel, config: Temperature, kinds: int
) -> dict[str, Rule]:
    """By name. `kinds` is the number of the turbine's targets, with siblings counted once."""
    given = config.thresholds_of(signal)
    unseen = max(1 - parameters.scatter.days / _LONG_RECORD_DAYS, 0.0)
    widening = _widening(config.false_alerts_per_year, _TABLE_KINDS)
    # More signals give more chances that one drifts from year to year. The floor is what allows for
    # that drift, so it rises with their number.
    floor_c = config.min_excess_c * max(_widening(config.false_alerts_per_year, kinds), 1 + unseen)
    lasting = [spec.WARM, spec.WARM_WITH_PEERS]
    if parameters.sibling_std and parameters.group_scatter.sibling_std:
        lasting.append(spec.WARMER_THAN_SIBLINGS)
    own = [
        *(_adjusted(rule, given.lasting_c, widening, floor_c) for rule in lasting),
        _adjusted(spec.HOT, given.sudden_c, 1.0, max(spec.HOT.threshold(0.0), config.min_excess_c)),
        spec.WARMER_BASELINE,
        spec.BELOW_MODEL,
    ]
    return {rule.name: rule for rule in own}


def outlier_rules(signal: str, config: Temperature) -> tuple[Rule, ...]:
    """These need no model."""
    given_c = config.thresholds_of(signal).outlier_c
    return tuple(
        _adjusted(rule, given_c, 1.0, max(rule.threshold(0.0), config.min_excess_c))
        for rule in (spec.OUTLIER, spec.SIBLING_OUTLIER)
    )


def _widening(false_alerts_per_year: float, kinds: int) -> float:
    return _normal_quantile(false_alerts_per_year, kinds) / _normal_quantile(1.0, _TABLE_KINDS)


def _normal_quantile(false_alerts_per_year: float, kinds: int) -> float:
    """How far out a threshold must be, if each kind of signal has one chance in each window."""
    chance = false_alerts_per_year / kinds * spec.WARM.window / (365 * DAY)
    return -NormalDist().inv_cdf(min(chance, 0.25))


def _adjusted(rule: Rule, given_c: float | None, widening: float, floor_c: float) -> Rule:
    """A threshold that the user gave replaces both the multiple of the scatter and the floor."""
    if given_c is not None:
        widening, floor_c = 0.0, given_c
    scale = floor_c / rule.threshold(0.0)
    (mildest, first), *higher = rule.levels.items()
    levels = {mildest: Level(first.scatters * widening, floor_c)}
    for severity, level in higher:
        # A lower warning threshold must not lower the critical one below the table's.
        levels[severity] = Level(level.scatters * widening, max(level.at_least, 2 * floor_c))
    clear = Level(rule.clear.scatters * widening, rule.clear.at_least * scale)
    return replace(rule, levels=levels, clear=clear)
