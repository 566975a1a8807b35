"""How the service is configured. Each field is also a variable: AGC_PORT, AGC_DATABASE, …"""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from agc_service.errors import InvalidInputError

ENV_PREFIX = "AGC_"
DATABASE_TIMEOUT_S = 5


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65_535)
    database: str = Field("agc.db", repr=False)  # a URL may hold a password
    database_timeout_s: int = Field(DATABASE_TIMEOUT_S, ge=2, le=600)  # libpq allows no less
    workers: int = Field(1, ge=1, le=256)
    solver_threads: int = Field(4, ge=1, le=64)
    queue_size: int = Field(64, ge=0, le=10_000)
    first_key: SecretStr | None = None
    cors_origins: Annotated[list[str], NoDecode] = []
    log_level: Literal["debug", "info", "warning", "error"] = "info"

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
