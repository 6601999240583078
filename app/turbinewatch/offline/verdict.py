"""What `fit` concludes for each turbine: what is watched, how finely, and what is not and why."""

from collections.abc import Iterator, Mapping, Sequence

from turbinewatch.config import Config, Settings
from turbinewatch.engine.past import Past, Shortfall
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.monitors import SPECS, all_monitors, spec_of
from turbinewatch.spec import FitOutcome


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
        lacks = _unwatched(past, settings, groups.count(group) - 1, own)
        yield from (f"  Not watched: {line}" for line in lacks)


def _watched(turbine: str, settings: Settings, models: list[Model]) -> Iterator[str]:
    by_name = {model.name: model for model in models}
    subjects = Turbine(turbine, settings, models, monitors=all_monitors()).subjects()
    for subject in sorted(subjects, key=lambda subject: (subject.component, subject.label)):
        if subject.essential and (model := by_name.get(subject.model)):
            spec, sizes = spec_of(model.name), subject.sensitivity
            notes = [spec.detects(*sizes)["summary"] if sizes else spec.warns_of(model)]
            if subject.unready:
                notes.append(subject.unready.reason[0].lower() + subject.unready.reason[1:])
            elif model.borrowed_from:
                notes.append(f"by the model of {model.borrowed_from}")
            elif model.provisional:
                notes.append("provisional until it has seen a year")
            yield f"{subject.label}: {'; '.join(notes)}"


def _unwatched(
    past: Past, settings: Settings, peers: int, own: list[Model | Shortfall]
) -> Iterator[str]:
    trained = {outcome.name for outcome in own if isinstance(outcome, Model)}
    lacks = [outcome for outcome in own if isinstance(outcome, Shortfall)]
    for lack in lacks:
        if lack.name not in trained and (label := spec_of(lack.name).model_label(lack.name)):
            yield f"{label}, which needs {lack.needs}"
    for spec in SPECS:
        has_model = any(spec_of(name) is spec for name in trained)
        has_shortfall = any(spec_of(lack.name) is spec for lack in lacks)
        yield from spec.unwatched(FitOutcome(past, settings, peers, has_model, has_shortfall))
