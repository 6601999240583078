"""Rules and thresholds that load, but cannot do what their author meant.

They are named and never refused: the signal may come later, and a file that loads must go on
loading.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from difflib import get_close_matches

from turbinewatch.config import Config, Settings
from turbinewatch.config.rules import BUILT_IN, LimitRule, rules_of
from turbinewatch.monitors import SPECS, may_match_indicator
from turbinewatch.names import did_you_mean, list_some
from turbinewatch.signals import COMPONENTS, SIGNALS, find_signal

_TURBINES_NAMED = 3
_LIKE_A_TYPO = 0.9
_COMPONENTS = (*COMPONENTS, *(spec.component for spec in SPECS if spec.component), "controller")


def of_turbine(
    turbine: str | None,
    settings: Settings,
    signals: Collection[str],
    indicators: Collection[str] | None = None,
    may_come: Callable[[str], bool] = lambda _: False,
) -> Iterator[str]:
    """Without `indicators`, any that a monitor can publish is taken to exist."""
    for rule in rules_of(turbine, settings.rules).values():
        if rule.enabled and rule.signal != BUILT_IN.get(rule.name, {}).get("signal"):
            yield from _of_rule(rule, settings, signals, indicators, may_come(rule.signal))
    for each in settings.rules:
        # Repairs and routes go by the component, so they would pass this rule's alerts by.
        named = each.component or ""
        if named not in _COMPONENTS and (hint := did_you_mean(named.lower(), _COMPONENTS)):
            yield f"rule {each.name} makes a new component, {named}{hint}"
    for spec in SPECS:
        yield from spec.idle_settings(settings, signals, may_come)


def of_fleet(
    config: Config,
    signals: Mapping[str, Collection[str]],
    indicators: Mapping[str, Collection[str]] | None = None,
) -> Iterator[str]:
    """The mappings are by turbine. Each thing is said once, with the turbines that it is of."""
    turbines = defaultdict(list)
    for turbine, own in sorted(signals.items()):
        published = None if indicators is None else indicators.get(turbine, ())
        for text in of_turbine(turbine, config.settings(turbine), own, published):
            turbines[text].append(turbine)
    for text, names in turbines.items():
        yield text if len(names) == len(signals) else f"{list_some(names, _TURBINES_NAMED)}: {text}"
    rules = (rule for turbine in signals for rule in config.settings(turbine).rules)
    for rule in dict.fromkeys(rules):
        if not any(map(rule.applies_to, signals)):
            yield f"rule {rule.name} applies to none of these turbines"


def before_data(config: Config) -> list[str]:
    """What can be said with no data. A name that is well formed, and no typo, may still come."""
    found: list[str] = []
    own = map(config.settings, config.tables.get("turbines", ()))
    for settings in (*config.all_settings, *own):
        known = {reading.signal for reading in settings.readings.values()}
        found += of_turbine(None, settings, known, may_come=_may_come)
    return list(dict.fromkeys(found))


def _may_come(name: str) -> bool:
    if set(name) & set("*?["):
        return "." not in name
    letters = "_".join(part for part in name.split("_") if not part.isdigit())
    is_typo = letters not in SIGNALS and get_close_matches(letters, SIGNALS, 1, _LIKE_A_TYPO)
    return bool(find_signal(name)) and not is_typo


def _of_rule(
    rule: LimitRule,
    settings: Settings,
    signals: Collection[str],
    indicators: Collection[str] | None,
    is_awaited: bool,
) -> Iterator[str]:
    if indicators is None:
        has_indicator = may_match_indicator(rule.signal)
    else:
        has_indicator = any(rule.matches(name, is_indicator=True) for name in indicators)
    if rule.of == "excess" and "." not in rule.signal:
        needs = 'of = "excess" needs an indicator, such as temperature.gearbox_oil_temp'
        yield f"rule {rule.name} watches nothing: {needs}"
    elif not (is_awaited or has_indicator or any(map(rule.matches, signals))):
        hint = did_you_mean(rule.signal, [*signals, *(indicators or ())])
        if (mapped := settings.readings.get(rule.signal)) and mapped.signal != rule.signal:
            hint = f"; that column is read as {mapped.signal}, so write that"
        yield f"rule {rule.name} watches nothing: no signal or indicator is {rule.signal}{hint}"
    elif rule.when != "always" and "power" not in signals:
        yield f'rule {rule.name} watches nothing: when = "{rule.when}" needs the signal power'
    elif known := find_signal(rule.signal):
        low, high = known.possible
        possible = f"{low:g} to {high:g} {known.unit}"
        for side, levels in rule.sides():
            if outside := [x for x in levels.values() if not low < x < high]:
                # Most often it was written in the column's unit.
                which = "no" if (outside[0] >= high) == (side == "above") else "every"
                yield f"rule {rule.name} has a level that {which} sound reading passes ({possible})"
