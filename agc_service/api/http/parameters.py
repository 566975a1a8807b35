"""The parameters that routes take in their paths and headers."""

from typing import Annotated

from fastapi import Header, Path

from agc_service.schemas import GRID_NAME_PATTERN

GridName = Annotated[
    str,
    Path(
        description="1 to 64 letters, digits, dots, dashes and underscores.",
        json_schema_extra={"pattern": GRID_NAME_PATTERN},  # the routes word their own refusal
        openapi_examples={"ieee39": {"value": "ieee39"}},
    ),
]
IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", description="Makes a retry safe: it counts once.")
]
EventId = Annotated[int, Path(openapi_examples={"first": {"value": 1}})]
