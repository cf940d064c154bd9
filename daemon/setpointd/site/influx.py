"""`[influx]`: the optional history server."""

import os
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from setpointd.site.section import Name, Section
from setpointd_adapters.influx import InfluxSink


class InfluxSection(Section):
    url: str
    database: Name | None = None
    org: Name | None = None
    bucket: Name | None = None
    token_env: str | None = None
    timeout_s: float = Field(default=3, gt=0, le=60)

    @field_validator("url")
    @classmethod
    def _plain_http(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise ValueError('not an address; write it as "http://127.0.0.1:8086"')
        if "@" in parts.netloc or parts.query:
            raise ValueError("give the address alone, and any secret through token_env")
        return url

    @field_validator("token_env")
    @classmethod
    def _variable_name(cls, name: str) -> str:
        if not name.isidentifier() or len(name) > 60:
            raise ValueError("give the name of an environment variable, not the token itself")
        return name

    @model_validator(mode="after")
    def _one_destination(self) -> Self:
        if bool(self.database) == bool(self.bucket) or (self.database and self.org):
            raise ValueError("give either database (InfluxDB 1) or org and bucket (2 and 3)")
        return self

    def sink(self) -> InfluxSink:
        """Connects to nothing, and needs no token, until the sink is used."""
        org = (self.org or "-") if self.bucket else None
        bucket = self.bucket or self.database or ""
        return InfluxSink(self.url, bucket, org, self._token(), self.timeout_s)

    def _token(self) -> str:
        # An unset variable is left to the server to refuse: history never stops delivery.
        token = os.environ.get(self.token_env, "") if self.token_env else ""
        return "".join(filter(str.isprintable, token.strip()))
