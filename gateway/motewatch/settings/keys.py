"""The settings as a flat table of dotted keys, such as `broker.url`."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, SecretStr
from pydantic.fields import FieldInfo

from motewatch.settings.model import Settings

ENVIRONMENT_PREFIX = "MOTEWATCH_"


def section_model(field: FieldInfo) -> type[BaseModel] | None:
    """The model of a field that is a whole section."""
    kind = field.annotation
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def _walk(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in model.model_fields.items():
        yield prefix + name, field
        if section := section_model(field):
            yield from _walk(section, f"{prefix}{name}.")


FIELDS = dict(_walk(Settings))
VALUE_KEYS = [key for key, field in FIELDS.items() if section_model(field) is None]
SECRET_KEYS = [key for key in VALUE_KEYS if SecretStr in get_args(FIELDS[key].annotation)]


def environment_name(key: str) -> str:
    """The variable that overrides a key: MOTEWATCH_BROKER__URL for `broker.url`."""
    return ENVIRONMENT_PREFIX + key.replace(".", "__").upper()


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested sections into dotted keys. Tables that are a setting's value stay whole."""
    flat = {}
    for name, value in values.items():
        key = prefix + name
        if isinstance(value, Mapping) and key in FIELDS and section_model(FIELDS[key]):
            flat.update(flatten(value, f"{key}."))
        else:
            flat[key] = value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `flatten`."""
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *sections, name = key.split(".")
        table = nested
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = value
    return nested
