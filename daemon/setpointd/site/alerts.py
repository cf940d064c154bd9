"""`[alerts]`: where alerts go besides the log."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, field_validator, model_validator

from setpointd.errors import JobError
from setpointd.site.secrets import VariableName, read_secret
from setpointd.site.section import Section, SitePath
from setpointd_adapters import webhook

_ADDRESS = 'write it as "https://example.org/hook", with no user name or password'


class AlertsSection(Section):
    webhook_url: str | None = Field(default=None, repr=False)
    webhook_url_env: VariableName | None = None
    webhook_url_file: SitePath | None = None
    token_env: VariableName | None = None
    token_file: SitePath | None = None
    timeout_s: float = Field(default=5, gt=0, le=60)

    @field_validator("webhook_url")
    @classmethod
    def _plain_http(cls, url: str | None) -> str | None:
        if url is not None and not webhook.is_address(url):
            raise ValueError(f"not an address; {_ADDRESS}")
        return url

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if sum(map(bool, (self.webhook_url, self.webhook_url_env, self.webhook_url_file))) > 1:
            raise ValueError("give only one of webhook_url, webhook_url_env and webhook_url_file")
        if self.token_env and self.token_file:
            raise ValueError("give either token_env or token_file")
        if (self.token_env or self.token_file) and not self.has_webhook:
            raise ValueError("a token needs a webhook; add webhook_url, or remove the token")
        return self

    @property
    def has_webhook(self) -> bool:
        return bool(self.webhook_url or self.webhook_url_env or self.webhook_url_file)

    def send(self, message: Mapping[str, str]) -> None:
        """Blocks, and raises `JobError` unless the webhook accepts. With none, does nothing."""
        if not self.has_webhook:
            return
        url = self.webhook_url or read_secret(self.webhook_url_env, self.webhook_url_file)
        if not webhook.is_address(url):
            place = self.webhook_url_file or f"The variable {self.webhook_url_env}"
            raise JobError(f"{place} holds no webhook address; {_ADDRESS}.")
        token = read_secret(self.token_env, self.token_file)
        if not token and (source := self.token_file or self.token_env):
            raise JobError(f"{source} is empty or unset; put the webhook's token in it.")
        webhook.post(url, message, token, self.timeout_s)
