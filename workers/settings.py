"""Every setting of the service. Each is also read from the variable `UNMIX_<NAME>`."""

import os
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import ByteSize, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

GIB = 2**30
YEAR = 365 * 24 * 3600
_REDIS_SCHEMES = ("redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel")

Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(gt=0, le=100 * YEAR)]
Size = Annotated[ByteSize, Field(gt=0)]


def usable_cores() -> int:
    """How many cores this process may run on, which may be fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "unmix"


def _default_orphan_seconds(settings: dict[str, Any]) -> float:
    return float(min(max(settings.get("job_ttl_seconds", 0), 30), 3600))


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
        return folder.expanduser().resolve()

    @field_validator("redis_url")
    @classmethod
    def _check_scheme(cls, url: str | None) -> str | None:
        if url is not None and urlsplit(url).scheme not in _REDIS_SCHEMES:
            raise ValueError(f"must start with one of {'://, '.join(_REDIS_SCHEMES)}://")
        return url
