"""What every table of fleet.toml has in common."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from turbinewatch.names import suggest_key
from turbinewatch.times import parse_duration


def _duration(value: object) -> int:
    if not isinstance(value, str):
        raise ValueError('write a duration as text with its unit, such as "10min"')
    return parse_duration(value)


# Written as "10min", held as nanoseconds.
Duration = Annotated[int, BeforeValidator(_duration), Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=128)]


class ConfigTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}; {suggest_key(key, known)}")
        return given
