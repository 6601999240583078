"""What `fit` concludes for each turbine: what is watched, how finely, and what is not and why."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from turbinewatch.config import Config, Settings
from turbinewatch.engine.past import Past, Shortfall
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.monitors.performance import parameters as performance
from turbinewatch.monitors.temperature import air, days, outliers
from turbinewatch.monitors.temperature.parameters import PREFIX
from turbinewatch.signals import COMPONENTS, component_of, label


def verdicts(
    pasts: Mapping[str, Past], outcomes: Sequence[Model | Shortfall], config: Config
) -> Iterator[str]:
    """Lines of text."""
    groups = [config.group_of(turbine) for turbine in pasts]
    for (turbine, past), group in zip(pasts.items(), groups, strict=True):
        settings, own = config.settings(turbine), [o for o in outcomes if o.turbine == turbine]
        models = [outcome for outcome in own if isinstance(outcome, Model)]
        watched = list(_watched(turbine, settings, models))
        yield ""
        yield f"{turbine} is watched for:" if watched else f"{turbine} is not watched."
        yield from (f"  {line}" for line in watched)
        lacks = [*_unwatched(past, settings, own)]
        if any(model.name.startswith(PREFIX) for model in models):
            lacks += _lacking_comparisons(past, groups.count(group) - 1)
        yield from (f"  Not watched: {line}" for line in lacks)


def _watched(turbine: str, settings: Settings, models: list[Model]) -> Iterator[str]:
    by_name = {model.name: model for model in models}
    subjects = Turbine(turbine, settings, models).subjects()
    for subject in sorted(subjects, key=lambda subject: (subject.component, subject.label)):
        if subject.essential and (model := by_name.get(subject.model)):
            notes = [subject.sensitivity.words if subject.sensitivity else _warns_at(model)]
            if subject.unready:
                notes.append(subject.unready.reason[0].lower() + subject.unready.reason[1:])
            elif model.borrowed_from:
                notes.append(f"by the model of {model.borrowed_from}")
            elif model.provisional:
                notes.append("provisional until it has seen a year")
            yield f"{subject.label}: {'; '.join(notes)}"


def _warns_at(model: Model) -> str:
    if model.name != performance.NAME:
        return "has a baseline"
    usual, alone = (model.scores[f"threshold{how}_percent"] for how in ("", "_alone"))
    without_peers = f" ({alone} % without its peers)" if usual != alone else ""
    return f"warns of a lasting loss of {usual} %{without_peers}, and of power held under a limit"


def _unwatched(past: Past, settings: Settings, own: list[Model | Shortfall]) -> Iterator[str]:
    config, trained = settings.temperature, {o.name for o in own if isinstance(o, Model)}
    for lack in own:
        # The published method is optional and no component depends on it, so it is not reported.
        if isinstance(lack, Shortfall) and lack.name not in trained and "narx." not in lack.name:
            name = "Production" if lack.name == performance.NAME else lack.name.removeprefix(PREFIX)
            yield f"{label(name)}, which needs {lack.needs}"
    if settings.performance.enabled and not any(o.name == performance.NAME for o in own):
        yield "Production, which needs wind speed and power"
    columns = past.rows.columns
    targets = config.targets_among([*columns, *settings.signals, *(config.targets or ())])
    for target in targets:
        if not np.isfinite(past.rows.column(target)).any():
            yield f"{label(target)}, which has no sound reading"
    for signal in sorted(columns.keys() - targets):
        if component_of(signal):
            yield f"{label(signal)}, which is not among the targets under [temperature]"
        elif signal.endswith("_temp") and signal in settings.signals and label(signal) == signal:
            yield f"{signal}, which names no component; list it as a target under [temperature]"
    present = {*map(config.component, targets), *map(component_of, columns)}
    if absent := [part.replace("_", " ") for part in COMPONENTS if part not in present]:
        yield f"{', '.join(absent)}, for which the data has no temperature"


def _lacking_comparisons(past: Past, peers: int) -> Iterator[str]:
    has = f"other turbines to compare with; the files hold {peers}"
    if peers < outliers.FEWEST_FOR_OUTLIERS:
        yield f"a part that was warm all along, which needs {outliers.FEWEST_FOR_OUTLIERS} {has}"
    elif "power" not in past.rows.columns:
        yield "a part that was warm all along, which needs the power signal"
    if peers < days.FEWEST_PEERS and air.AMBIENT in past.rows.columns:
        yield f"an air sensor that reads wrongly, which needs {days.FEWEST_PEERS} {has}"
