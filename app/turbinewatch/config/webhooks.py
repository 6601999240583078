"""`[[webhooks]]`: who is told of which alerts."""

from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from turbinewatch.config.table import ConfigTable

Kind = Literal["temperature", "stiffness", "vibration", "novelty", "sensor", "silence", "coverage"]
Severity = Literal["info", "warning", "critical"]


class Webhook(ConfigTable):
    # Slack's and Teams' URLs are themselves secrets, so none is ever shown.
    url: SecretStr | None = None
    url_env: str | None = None
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")] | None = None
    format: Literal["standard", "slack", "teams", "alertmanager"] = "standard"
    secret_env: str | None = None
    min_severity: Severity = "info"
    kinds: Annotated[tuple[Kind, ...], Field(min_length=1)] | None = None
    groups: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    # None: yes for `standard`, no for the formats that page people.
    historical: bool | None = None

    @model_validator(mode="after")
    def _check_url(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give either url or url_env")
        if self.url and not self.url.get_secret_value().startswith(("http://", "https://")):
            raise ValueError("url must start with http:// or https://")
        return self
