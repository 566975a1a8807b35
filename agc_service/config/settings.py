"""How the service is configured. Each field is also a variable: AGC_PORT, AGC_DATABASE, …"""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from agc_service.errors import InvalidInputError

ENV_PREFIX = "AGC_"
DATABASE_TIMEOUT_S = 5
CACHE_MIB = 512
_SECONDS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65_535)
    database: str = Field("agc.db", repr=False)  # a URL may hold a password
    database_timeout_s: int = Field(DATABASE_TIMEOUT_S, ge=2, le=600)  # libpq allows no less
    database_limit_gb: float | None = Field(None, gt=0, allow_inf_nan=False)
    retention: str | None = None
    workers: int = Field(1, ge=1, le=256)
    solver_threads: int = Field(4, ge=1, le=64)
    queue_size: int = Field(64, ge=0, le=10_000)
    cache_mib: int = Field(CACHE_MIB, ge=1)
    first_key: SecretStr | None = None
    cors_origins: Annotated[list[str], NoDecode] = []
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def retention_s(self) -> int | None:
        return None if self.retention is None else age_s(self.retention)

    @field_validator("retention")
    @classmethod
    def _days_or_hours(cls, age: str | None) -> str | None:
        # No minutes: 6m may be meant as six months, and what is deleted cannot be brought back.
        if age is not None and not re.fullmatch(r"[1-9][0-9]{0,4}[hd]", age):
            raise ValueError("give an age in days or hours, such as 90d or 12h")
        return age

    @field_validator("first_key")
    @classmethod
    def _hard_to_guess(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not re.fullmatch(r"[!-~]{16,256}", key.get_secret_value()):
            raise ValueError(
                "it needs 16 to 256 ASCII characters and no spaces; "
                "`openssl rand -hex 32` makes a good one"
            )
        return key

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _origins(cls, given: str | list[str]) -> list[str]:
        words = given.replace(",", " ").split() if isinstance(given, str) else given
        origins = [word.lower().rstrip("/") for word in words]
        if not all(re.fullmatch(r"https?://[^/*\s]+", origin) for origin in origins):
            raise ValueError("name each origin in full, as in https://a.example,http://b:3000")
        return origins

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()


def age_s(text: str) -> int | None:
    """An age such as 15m or 30d. None if the text is not one."""
    age = re.fullmatch(r"([0-9]{1,6})([smhd])", text)
    return int(age[1]) * _SECONDS[age[2]] if age else None


def load_settings(**options: Any) -> Settings:
    """Settings from the options that were given, and from variables for the rest."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        # No value is quoted: it could be a key or a password.
        raise InvalidInputError(
            *(
                f"The setting {item['loc'][0]} ({ENV_PREFIX}{str(item['loc'][0]).upper()}) is not "
                f"valid: {item['msg'].removeprefix('Value error, ').replace('Input', 'it')}."
                for item in error.errors()
            )
        ) from None
