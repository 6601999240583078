"""What the tower monitor judges: the tower's dynamics, and the size of its motion."""

from turbinewatch.alerting.rules import Rule
from turbinewatch.alerting.scores import Subject, Unready
from turbinewatch.config.tower import Tower
from turbinewatch.monitors.tower import spec
from turbinewatch.monitors.tower.trained import COMPONENT, NAME, Trained

_STIFFNESS_RULES = (spec.STIFFNESS_LOSS, spec.SUDDEN_STIFFNESS_LOSS, spec.STIFFNESS_GAIN)
_DYNAMICS_RULES = (spec.DYNAMICS_CHANGE, spec.SUDDEN_DYNAMICS_CHANGE)
_VIBRATION_RULES = (spec.VIBRATION, spec.VIOLENT_VIBRATION, spec.LASTING_VIOLENT_VIBRATION)


# The channel is part of each name, so that another accelerometer cannot clear this one's alerts.
def dynamics_name(tower: Tower) -> str:
    return f"{NAME}.dynamics.{tower.top}"


def vibration_name(tower: Tower) -> str:
    return f"{NAME}.vibration.{tower.top}"


def limits_name(tower: Tower) -> str:
    return f"{NAME}.limits.{tower.top}"


def subjects_of(
    tower: Tower,
    channels: tuple[str, ...],
    trained: Trained | None,
    version: str,
    unready: Unready | None,
) -> list[Subject]:
    judged: list[tuple[str, str, tuple[Rule, ...]]] = []
    if trained and trained.fast and trained.resonance:
        # A first-release baseline models neither the tide nor rotor harmonics, so it is too coarse
        # for a change of 1 %.
        sustained = () if trained.resonance.ignores_rotor else (spec.SUSTAINED_STIFFNESS_LOSS,)
        judged.append((dynamics_name(tower), "Tower stiffness", (*_STIFFNESS_RULES, *sustained)))
    else:
        has_baseline = trained and (trained.resonance or trained.k)
        judged.append(
            (dynamics_name(tower), "The tower's response", _DYNAMICS_RULES if has_baseline else ())
        )
    # The directions come from the nacelle's position, and so do the baseline's terms for a tower
    # that is not round. Vibration is too urgent to wait for a check of it.
    rests_on = {dynamics_name(tower): ("nacelle_position",)}
    if trained and trained.vibration.has_limits:
        judged.append((vibration_name(tower), "Tower vibration", _VIBRATION_RULES))
    limits = spec.VIOLENT_TOWER, spec.TOWER_EVENT
    common = channels, NAME, version, unready
    return [
        *(
            Subject(
                name,
                COMPONENT,
                label,
                own,
                *common,
                rests_on=rests_on.get(name, ()),
                is_urgent=True,
            )
            for name, label, own in judged
        ),
        Subject(limits_name(tower), COMPONENT, "Tower motion", limits, channels, essential=False),
    ]
