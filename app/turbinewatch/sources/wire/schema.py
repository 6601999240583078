"""The JSON body, as OpenAPI describes it."""

from typing import Any

from turbinewatch.config.service import Limits
from turbinewatch.sources.wire.collector import LARGEST_VALUE, LOWEST_RATE_HZ
from turbinewatch.status_messages import LONGEST_CODE, LONGEST_TEXT

_TURBINE = {"type": "string", "minLength": 1, "maxLength": 64}
_VALUE = {"type": ["number", "null"], "minimum": -LARGEST_VALUE, "maximum": LARGEST_VALUE}
_EXAMPLE = {
    "frames": [
        {
            "turbine": "T01",
            "start": "2025-03-01T12:00:00Z",
            "rate_hz": 50,
            "channels": {"acc_top": [0.012, 0.015]},
        }
    ],
    "scada": [
        {
            "turbine": "T01",
            "time": "2025-03-01T11:50:00Z",
            "values": {"power": 1480.0, "gearbox_bearing_temp": 61.0},
        }
    ],
}


def body_schema(limits: Limits) -> dict[str, Any]:
    """JSON Schema 2020-12, with no references, so that it can be placed anywhere."""
    frame = _record(
        turbine=_TURBINE,
        start=_time("The first sample's time"),
        rate_hz={"type": "number", "minimum": LOWEST_RATE_HZ, "maximum": limits.rate_hz},
        channels=_by_name(
            {"type": "array", "items": _VALUE, "minItems": 1},
            limits.channels,
            "Evenly spaced samples, the same number for each channel",
        ),
    )
    row = _record(
        turbine=_TURBINE,
        time=_time("The start of the row's period"),
        values=_by_name(_VALUE, limits.signals, "Means over the period"),
    )
    event = _record(
        turbine=_TURBINE,
        time=_time("When the status message came"),
        code={"type": ["string", "integer", "null"], "maxLength": LONGEST_CODE},
        text={"type": "string", "maxLength": LONGEST_TEXT},
        end=_time("When it ended") | {"type": ["string", "null"]},
    ) | {"required": ["turbine", "time", "text"]}
    properties = {
        "frames": {"type": ["array", "null"], "items": frame, "maxItems": limits.items},
        "scada": {"type": ["array", "null"], "items": row, "maxItems": limits.items},
        "events": {"type": ["array", "null"], "items": event, "maxItems": limits.items},
        "canonical": {
            "type": "boolean",
            "default": False,
            "description": "Names and units are canonical already: skip fleet.toml's mapping.",
        },
    }
    return _record(**properties) | {"required": [], "examples": [_EXAMPLE]}


def _record(**properties: Any) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties),
        "additionalProperties": False,
    }


def _time(meaning: str) -> dict[str, Any]:
    return {"type": "string", "format": "date-time", "description": f"{meaning}, with an offset."}


def _by_name(member: dict[str, Any], most: int, meaning: str) -> dict[str, Any]:
    return {
        "type": "object",
        "description": f"{meaning}; null is a missing value.",
        "propertyNames": {"minLength": 1, "maxLength": 128},
        "additionalProperties": member,
        "minProperties": 1,
        "maxProperties": most,
    }
