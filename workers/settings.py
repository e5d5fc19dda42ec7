"""Every setting of the service. Each is also read from the variable `UNMIX_<NAME>`."""

import base64
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import ByteSize, Field, SecretStr, ValidationInfo, field_validator
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from workers import urls
from workers.urls import canonical_origin as canonical_origin
from workers.urls import host_of as host_of

GIB = 2**30
YEAR = 365 * 24 * 3600
#: Hiding a shorter text wherever it occurs would garble the log, and so reveal it.
_SHORTEST_SECRET = 4
_SECRET_VARIABLES = ("AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_WEBHOOK_PREFIX = "whsec_"
#: The least that the Standard Webhooks specification allows.
_SHORTEST_WEBHOOK_KEY = 24

Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(gt=0, le=100 * YEAR)]
Size = Annotated[ByteSize, Field(gt=0)]
Names = Annotated[tuple[str, ...], NoDecode]


def usable_cores() -> int:
    """How many cores this process may run on, which may be fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "unmix"


def _default_orphan_seconds(settings: dict[str, Any]) -> float:
    return float(min(max(settings.get("job_ttl_seconds", 0), 30), 3600))


def _webhook_key(secret: SecretStr) -> bytes:
    """The bytes that a secret stands for; none if it is malformed. Its padding may be left out."""
    found = re.fullmatch(rf"{_WEBHOOK_PREFIX}([A-Za-z0-9+/]+)=*", secret.get_secret_value())
    return base64.b64decode(found[1] + "==") if found and len(found[1]) % 4 != 1 else b""


class Settings(BaseSettings):
    """The settings, which cannot be changed once made. The manual explains each field.

    A keyword argument takes precedence over the environment, and an empty variable counts as unset.

    Raises:
        pydantic.ValidationError: If a value cannot be used. Its text does not repeat the value,
            which may be a secret.

    Example:
        >>> Settings(max_body_bytes="2 MiB").max_body_bytes
        2097152
    """

    model_config = SettingsConfigDict(
        env_prefix="UNMIX_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    allow_anonymous: bool = False
    allowed_hosts: Names = ()
    cors_origins: Names = ()
    root_path: str = ""
    shutdown_seconds: float = Field(default=2, ge=0, le=24 * 3600)
    log_level: str = Field(default="info", pattern="(?i)^(debug|info|warning|error)$")

    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: str | None = Field(default=None, repr=False)
    store_url: str | None = Field(default=None, repr=False)

    workers: int = Field(default_factory=usable_cores, ge=0)
    threads: Count | None = None
    light_seconds: float = Field(default=0.5, ge=0)

    max_body_bytes: Size = ByteSize(4 * GIB)
    max_json_depth: Count = 32
    max_channels: Count = 1024
    max_restarts: Count = 1000
    max_bootstrap: Count = 2000
    max_memory_bytes: Size = ByteSize(8 * GIB)
    max_queue_length: Count = 10_000
    max_models: Count = 10_000
    max_tries: Count = 8

    job_timeout_seconds: Seconds = 6 * 3600
    job_ttl_seconds: Seconds = 24 * 3600
    lease_seconds: float = Field(default=10, ge=2, le=3600)
    orphan_seconds: Seconds = Field(default_factory=_default_orphan_seconds)

    webhook_hosts: Names = ()
    webhook_secret: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    webhook_timeout_seconds: float = Field(default=15, gt=0, le=600)
    webhook_retry_seconds: float = Field(default=24 * 3600, ge=0, le=YEAR)

    def webhook_keys(self) -> list[bytes]:
        """The keys with which callbacks are signed."""
        return list(map(_webhook_key, self.webhook_secret))

    def redactor(self) -> Callable[[str], str]:
        """A function that puts `***` for each API key, and each password or token of a service.

        Example:
            >>> Settings(redis_url="redis://:hunter2@localhost").redactor()("hunter2 was refused")
            '*** was refused'
        """
        secrets = {key.get_secret_value() for key in self.api_keys}
        secrets |= {
            secret.get_secret_value().removeprefix(_WEBHOOK_PREFIX).rstrip("=")
            for secret in self.webhook_secret
        }
        secrets |= {os.environ.get(variable, "") for variable in _SECRET_VARIABLES}
        for url in filter(None, (self.redis_url, self.store_url)):
            secrets |= urls.secrets_in(url)
        longest_first = sorted(secrets, key=len, reverse=True)
        hidden = [re.escape(secret) for secret in longest_first if len(secret) >= _SHORTEST_SECRET]
        return partial(re.compile("|".join(hidden)).sub, "***") if hidden else str

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: Any) -> Any:
        """Kubernetes sets UNMIX_PORT=tcp://ADDRESS in every pod beside a Service named unmix."""
        if isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://")):
            raise PydanticUseDefault
        return port

    @field_validator(
        "allowed_hosts", "cors_origins", "webhook_hosts", "webhook_secret", mode="before"
    )
    @classmethod
    def _split_names(cls, names: Any) -> Any:
        return names.replace(",", " ").split() if isinstance(names, str) else names

    @field_validator("allowed_hosts")
    @classmethod
    def _check_hosts(cls, patterns: tuple[str, ...]) -> tuple[str, ...]:
        found = list(map(urls.host_pattern, patterns))
        if None in found:
            raise ValueError("must list names such as example.org, *.example.org or 192.0.2.1")
        return tuple(filter(None, found))

    @field_validator("cors_origins")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        found = [origin if origin == "*" else urls.canonical_origin(origin) for origin in origins]
        if None in found:
            raise ValueError("must list origins such as https://example.org:8443, with no path")
        return tuple(filter(None, found))

    @field_validator("webhook_hosts")
    @classmethod
    def _check_webhook_hosts(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        found = list(map(urls.exact_address, hosts))
        if None in found:
            raise ValueError("must list hosts such as example.org:8443, with no scheme, path or *")
        return tuple(filter(None, found))

    @field_validator("webhook_secret")
    @classmethod
    def _check_webhook_secret(
        cls, secrets: tuple[SecretStr, ...], others: ValidationInfo
    ) -> tuple[SecretStr, ...]:
        advice = f"`echo {_WEBHOOK_PREFIX}$(openssl rand -base64 32)` makes one"
        if others.data.get("webhook_hosts") and not secrets:
            raise ValueError(f"must be set, to sign the callbacks to UNMIX_WEBHOOK_HOSTS. {advice}")
        if any(len(_webhook_key(secret)) < _SHORTEST_WEBHOOK_KEY for secret in secrets):
            raise ValueError(
                f"must be {_WEBHOOK_PREFIX} and then at least {_SHORTEST_WEBHOOK_KEY} random bytes "
                f"in base64. {advice}"
            )
        return secrets

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        steps = [step for step in path.split("/") if step]
        if not all(re.fullmatch(r"(?!\.+$)[\w.~@+-]+", step, re.ASCII) for step in steps):
            raise ValueError("must be a path such as /unmix, of letters, digits and . _ ~ @ + -")
        return "".join(f"/{step}" for step in steps)

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_at_commas(cls, keys: Any) -> Any:
        if not isinstance(keys, str):
            return keys
        found = [key.strip() for key in keys.split(",") if key.strip()]
        if keys and not found:
            raise ValueError("holds no key; give keys separated by commas, or unset it")
        return found

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, folder: Path) -> Path:
        try:
            return folder.expanduser().resolve()
        except RuntimeError:
            raise ValueError("lies in a home folder that is unknown; give a full path") from None

    @field_validator("redis_url")
    @classmethod
    def _check_redis_url(cls, url: str | None) -> str | None:
        if url is not None:
            url = url.strip()  # A secret that was made from a file often ends in a line break.
            urls.check_redis_url(url)
        return url

    @field_validator("store_url")
    @classmethod
    def _check_store_url(cls, url: str | None) -> str | None:
        if url is not None:
            urls.check_store_url(url)
        return url
