"""Defines a policy's class, and words the usual mistakes for the author of a plug-in."""

import re
from types import FunctionType
from typing import Any, ClassVar

from pydantic import PydanticUserError
from pydantic._internal._model_construction import ModelMetaclass

from rayswarm.errors import InputError


class PolicyType(ModelMetaclass):
    """The class of policies' classes. Pydantic refuses a bad one before any hook of its own."""

    def __new__(
        cls, name: str, bases: tuple[type, ...], body: dict[str, Any], **options: Any
    ) -> Any:
        inherited = {it for base in bases for it in getattr(base, "model_fields", ())}
        for key in inherited & body.keys():
            # A plug-in's method may have the name of a setting that a later release added.
            if isinstance(body[key], FunctionType | property | staticmethod | classmethod):
                body.setdefault("__annotations__", {}).setdefault(key, ClassVar[Any])
        try:
            return super().__new__(cls, name, bases, body, **options)
        except PydanticUserError as error:
            quoted = re.search(r"Field '(\w+)'|`(\w+) = ", error.message)
            if not (quoted and str(error.code).startswith("model-field")):
                raise
            key = quoted[1] or quoted[2]
            kind = type(value := body.get(key)).__name__
            raise InputError(
                f"{name}.{key} needs a type to be a setting: write {key}: {kind} = {value!r:.40}"
            ) from None
