"""Defines a policy's class, and words the usual mistakes for the author of a plug-in."""

import re
from types import FunctionType
from typing import Any, ClassVar

from pydantic import PydanticUserError
from pydantic._internal._model_construction import ModelMetaclass

from rayswarm.errors import InputError


class PolicyType(ModelMetaclass):
    """Explains a setting that lacks a type, and lets a plug-in's method hide a setting.

    It is a metaclass because Pydantic refuses such a class before it calls any hook.
    """

    def __new__(
        cls, name: str, bases: tuple[type, ...], body: dict[str, Any], **options: Any
    ) -> Any:
        _let_methods_hide_settings(bases, body)
        try:
            return super().__new__(cls, name, bases, body, **options)
        except PydanticUserError as error:
            key = _untyped_setting(error)
            if key is None:
                raise
            value = body.get(key)
            raise InputError(
                f"{name}.{key} needs a type to be a setting: "
                f"write {key}: {type(value).__name__} = {value!r:.40}"
            ) from None


def _let_methods_hide_settings(bases: tuple[type, ...], body: dict[str, Any]) -> None:
    """A plug-in's method may have the name of a setting that a later release added."""
    inherited = {key for base in bases for key in getattr(base, "model_fields", ())}
    for key in inherited & body.keys():
        if isinstance(body[key], FunctionType | property | staticmethod | classmethod):
            annotations = body.setdefault("__annotations__", {})
            annotations.setdefault(key, ClassVar[Any])


def _untyped_setting(error: PydanticUserError) -> str | None:
    """The name of the setting that lacks a type, if that is what the error is about."""
    if not str(error.code).startswith("model-field"):
        return None
    quoted = re.search(r"Field '(\w+)'|`(\w+) = ", error.message)
    if quoted is None:
        return None
    return quoted[1] or quoted[2]
