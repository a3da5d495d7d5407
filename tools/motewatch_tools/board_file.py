"""The file that `selftest --measure` writes and `sim --hardware` reads."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from motewatch.chips import CHIP_NAMES
from motewatch.errors import InputError
from motewatch.site.files import write_atomically
from motewatch_tools.graphfiles.problems import blaming
from motewatch_tools.graphfiles.text import load_text

VERSION = 1
MAX_CHARACTERS = 10_000

_Milliseconds = Annotated[float, Field(ge=0, le=2000)]
_Milliamperes = Annotated[float, Field(gt=0, le=1000)]


class BoardFile(BaseModel):
    """One board's figures, as docs/reference/simulation.md explains. None leaves one to the chip's model."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    v: Literal[1]
    chip: Literal[CHIP_NAMES]  # type: ignore[valid-type]
    micropython: str | None = None
    processor_factor: Annotated[float, Field(ge=0, le=20)] | None = None
    radio_start_ms: _Milliseconds | None = None
    wake_ms: _Milliseconds | None = None
    flash_write_ms: _Milliseconds | None = None
    sleep_error_pct: Annotated[float, Field(ge=-20, le=20)] | None = None
    sleep_noise_pct: Annotated[float, Field(ge=0, le=10)] | None = None
    light_sleep_ma: _Milliamperes | None = None
    awake_ma: _Milliamperes | None = None
    listening_ma: _Milliamperes | None = None
    sending_ma: _Milliamperes | None = None

    @classmethod
    def read(cls, path: str | Path) -> "BoardFile":
        """Raises `InputError` with the cause."""
        with blaming(str(path)):
            text = load_text(path, [])
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"{path} is over {MAX_CHARACTERS:,} characters, so it is no board file")
        try:
            content = json.loads(text, object_pairs_hook=_each_key_once)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid JSON: {error}") from None
        if not isinstance(content, dict) or "v" not in content:
            raise InputError(f"{path} is no board file; `motewatch selftest --measure FILE` writes one")
        if type(content["v"]) is int and content["v"] > VERSION:
            raise InputError(f"{path} is of version {content['v']}; upgrade motewatch, which reads {VERSION}")
        return cls.checked(content, str(path))

    @classmethod
    def checked(cls, content: dict[str, Any], source: str) -> "BoardFile":
        """Raises `InputError` for a figure that no board has."""
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            problems = (f"{item['loc'][0]}: {item['msg']}" for item in error.errors())
            raise InputError(f"{source}: {'; '.join(problems)}") from None

    def write(self, path: Path) -> None:
        """Unknown figures are written too, so that a reader sees what can be filled in."""
        write_atomically(path, self.model_dump_json(indent=2) + "\n", mode=0o644)


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} comes twice")
        content[key] = value
    return content
