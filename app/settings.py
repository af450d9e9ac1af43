"""Settings, each read from the environment variable of its name with the prefix `CEV_`."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.connection import parse_url

_HOUR, _DAY, _MEGABYTE = 3600, 86_400, 2**20


class Settings(BaseSettings):
    """docs/operations.md describes each of these."""

    model_config = SettingsConfigDict(
        env_prefix="CEV_", env_ignore_empty=True, hide_input_in_errors=True
    )

    redis_url: SecretStr | None = None
    redis_timeout_seconds: PositiveFloat = 0.25
    data_dir: Path = Field(default_factory=lambda: user_data_path("cev-pricer"))
    solver_threads: PositiveInt | None = None

    cache_ttl_seconds: PositiveInt = _HOUR
    cache_max_bytes: PositiveInt = 256 * _MEGABYTE
    calibration_ttl_seconds: PositiveInt = 5 * 365 * _DAY

    max_unpacked_bytes: PositiveInt = 256 * _MEGABYTE
    max_batch_items: PositiveInt = 100_000

    @field_validator("redis_url")
    @classmethod
    def _is_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url:
                parse_url(url.get_secret_value())
        except ValueError:
            raise ValueError(
                "give a URL such as redis://host:6379/0, or rediss:// for TLS"
            ) from None
        return url
