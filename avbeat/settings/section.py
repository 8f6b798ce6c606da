"""The base of every group of settings."""

import functools
import logging
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

logger = logging.getLogger(__name__)

_RETIRED = "retired"


class Section(BaseModel):
    """Refuses unknown keys and values out of range, also when assigned. A field's docstring is its manual entry."""

    model_config = ConfigDict(
        extra="forbid",
        validate_assignment=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _choices_ignore_case(cls, value: object, info: ValidationInfo) -> object:
        """Where a setting is one of a few words, "Speakers" and "OFF " will do."""
        if isinstance(value, str) and info.field_name:
            choices = _words_of(cls.model_fields[info.field_name].annotation)
            return next((choice for choice in choices if choice.lower() == value.strip().lower()), value)
        return value

    @model_validator(mode="after")
    def _give_notice_of_retired_settings(self) -> Self:
        for name, field in type(self).model_fields.items():
            if isinstance(extra := field.json_schema_extra, dict) and getattr(self, name) != field.default:
                section = type(self).__name__.removesuffix("Settings").lower()
                _notice(section, name, getattr(self, name), str(extra[_RETIRED]))
        return self


def _words_of(annotation: object) -> list[str]:
    return (
        [annotation] if isinstance(annotation, str) else [w for part in get_args(annotation) for w in _words_of(part)]
    )


def retired(default: float, successor: str | None = None) -> Any:
    """A setting that has lost its job. Files and programs may still set it, and are told that it does nothing."""
    advice = f"; {successor} has its job" if successor else ""
    return Field(default, description=f"No longer used{advice}.", json_schema_extra={_RETIRED: advice})


@functools.cache
def _notice(section: str, name: str, value: object, advice: str) -> None:
    """Settings are validated many times over, and the cache makes that one notice."""
    logger.warning("the setting %s.%s (%s) is no longer used%s", section, name, value, advice)
