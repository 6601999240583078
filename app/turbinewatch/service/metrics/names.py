"""An indicator's metrics, as its monitor's spec names them."""

from functools import lru_cache
from typing import NamedTuple

from turbinewatch.engine.output import INDICATOR_FIELDS
from turbinewatch.monitors import describe_indicator

_FIELD_WORDS = {
    "value": "",
    "std": ": its standard deviation",
    "expected": ": what the model expects",
    "lower": ": the lower edge of normal",
    "upper": ": the upper edge of normal",
}


class Family(NamedTuple):
    name: str
    description: str
    kind: str = "gauge"


class Export(NamedTuple):
    # Each after a comma.
    labels: str
    # With each one's place in `INDICATOR_FIELDS`.
    families: tuple[tuple[int, Family], ...]
    to_base_unit: float
    residual: Family | None


@lru_cache(maxsize=4096)
def label(name: str, value: str) -> str:
    escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'{name}="{escaped}"'


@lru_cache(maxsize=4096)
def export_of(indicator: str) -> Export:
    described = describe_indicator(indicator)
    metric = described.indicator.metric

    def family(field: str, description: str) -> Family:
        words = metric.stem, "" if field == "value" else field, metric.unit
        return Family("_".join(filter(None, words)), f"{description}.")

    return Export(
        "".join(f",{label(*pair)}" for pair in described.labels.items()),
        tuple(
            (INDICATOR_FIELDS.index(field), family(field, metric.description + _FIELD_WORDS[field]))
            for field in ("value", *metric.fields.split())
        ),
        metric.to_base_unit,
        family("residual", metric.residual) if metric.residual else None,
    )
