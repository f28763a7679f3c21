"""The base of everything that can be written in an experiment file."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Validated, unchangeable settings. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
