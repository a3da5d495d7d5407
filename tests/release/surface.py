"""Prints what the importable motewatch offers of the things that a released tree names.

Usage: surface.py RELEASED_TREE. Each thing is one line of text, so that two versions compare as sets. A line
that starts with NEEDS is something that a caller must give: a later version may drop those, but add none.
"""

import ast
import contextlib
import inspect
import io
import json
import pkgutil
import re
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

NEEDS = "needs: "
SOURCE_FOLDERS = ("solver", "gateway", "tools")
_DOTTED = r"(?:motewatch_tools|motewatch|mwccvc)(?:\.\w+)*"
_PROTOCOLS = {"__call__", "__enter__", "__getitem__", "__iter__", "__len__", "__contains__"}


def manual_of(tree):
    return "\n".join(path.read_text() for path in sorted([*tree.glob("*.md"), *tree.glob("docs/**/*.md")]))


def named_in(tree):
    """The dotted names in each `__all__`, in the manual, and between backticks in the source."""
    manual = manual_of(tree)
    names = set(re.findall(rf"(?<!-m )\b{_DOTTED}", manual))
    for module, imported in re.findall(rf"from ({_DOTTED}) import (.+)", manual):
        names |= {f"{module}.{name.strip()}" for name in imported.split(",")}
    for folder in SOURCE_FOLDERS:
        for path in (tree / folder).rglob("*.py"):
            source = path.read_text()
            names |= set(re.findall(rf"`({_DOTTED})`", source))
            module = ".".join(path.relative_to(tree / folder).with_suffix("").parts).removesuffix(".__init__")
            for listed in re.findall(r"^__all__ = (\[.*?\])", source, re.MULTILINE | re.DOTALL):
                names |= {f"{module}.{name}" for name in ast.literal_eval(listed)}
    return names


def python_names(tree):
    code = re.findall(r"```.*?```|`[^`\n]+`", manual_of(tree), re.DOTALL)
    words = set(re.findall(r"\w+", " ".join(code)))
    for name in named_in(tree):
        # Such as motewatch.toml, which is a file, or a name that this version has lost.
        with contextlib.suppress(ImportError, AttributeError):
            yield from describe(name, pkgutil.resolve_name(name), words)


def describe(name, thing, documented_words=()):
    """A name with its arguments and members. Of an object's attributes, only the documented ones count."""
    yield name
    if inspect.ismodule(thing) and not hasattr(thing, "__path__"):
        for member, value in vars(thing).items():
            if not member.startswith("_") and inspect.isclass(value) and value.__module__ == thing.__name__:
                yield from describe(f"{name}.{member}", value, documented_words)
    if callable(thing):
        yield from _arguments(name, thing)
    if inspect.isclass(thing):
        for base in thing.__mro__:
            if base.__module__ == "builtins":
                yield f"{name} derives from {base.__name__}"
            elif base.__module__.partition(".")[0] == thing.__module__.partition(".")[0]:
                yield from _members(name, thing, base, documented_words)


def _members(name, cls, base, documented_words):
    assigned = {
        word for word in re.findall(r"self\.(\w+)", inspect.getsource(base)) if word in documented_words
    }
    for member in {*vars(base), *inspect.get_annotations(base), *assigned}:
        if member in _PROTOCOLS or not member.startswith(("_", "model_")):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(cls, member, None)):
                yield from _arguments(f"{name}.{member}", method)


def _arguments(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # A plain exception has no signature.
        return
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}({parameter.kind.description})"
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{name}({parameter.name} at {position})"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{name}({parameter.name}=)"
        if parameter.default is parameter.empty:
            yield f"{NEEDS}{name}({parameter.name})"


def commands(_tree):
    import typer

    from motewatch_tools.cli import build_app

    return _command("motewatch", typer.main.get_command(build_app()))


def _command(name, command):
    yield name
    places = (f"argument {number}" for number in range(1, 99))
    for parameter in command.params:
        is_option = parameter.param_type_name == "option"
        spellings = [*parameter.opts, *parameter.secondary_opts] if is_option else [next(places)]
        value = " VALUE" if is_option and not parameter.is_flag else ""
        yield from (f"{name}({spelling}{value})" for spelling in spellings)
        if parameter.envvar:
            yield f"{name}(${parameter.envvar})"
        if parameter.required:
            yield f"{NEEDS}{name}({spellings[0]})"
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)


def module_commands(tree):
    documented = re.findall(rf"python -m ({_DOTTED})(?: ([a-z]+)\b)?", manual_of(tree))
    for module, word in {*documented, ("motewatch_tools", "")}:  # The systemd unit runs the last one.
        name, text = f"python -m {module} {word}".strip(), io.StringIO()
        arguments = mock.patch("sys.argv", [module, *word.split(), "--help"])
        with contextlib.suppress(ImportError), contextlib.redirect_stdout(text), arguments:
            try:
                runpy.run_module(module, run_name="__main__")
            except SystemExit as end:
                if not end.code:
                    yield name
        flags = re.findall(r"^[\s│*]*(?:-\w, )?(--[\w-]+)", text.getvalue(), re.MULTILINE)
        yield from (f"{name}({flag})" for flag in flags)


def settings(_tree):
    from motewatch.settings import Settings

    schema = Settings.model_json_schema()
    return _fields(schema, schema, "")


def routes(tree):
    from fastapi.testclient import TestClient

    from motewatch.settings import Settings
    from motewatch.web import create_app

    web = Settings.model_validate({"web": {"login": True}}).web
    app = create_app(mock.Mock(), web, mock.Mock(), "password")
    reference = app.openapi()
    for path, operations in reference["paths"].items():
        for method, operation in operations.items():
            yield from _route(f"{method.upper()} {path}", operation, reference)
    client = TestClient(app, "http://127.0.0.1", headers={"Authorization": "Bearer password"})
    for path in ("/", app.openapi_url, *re.findall(r"`(/\w+)` shows", manual_of(tree))):
        if client.get(path).is_success:
            yield f"GET {path}"


def _route(name, operation, reference):
    yield name
    for parameter in operation.get("parameters", []):
        yield f"{name}({parameter['name']})"
        if parameter["required"]:
            yield f"{NEEDS}{name}({parameter['name']})"
    for content in operation.get("requestBody", {}).get("content", {}).values():
        yield from (f"{name} takes {field}" for field in _fields(content["schema"], reference, ""))
        required = _resolved(content["schema"], reference).get("required", [])
        yield from (f"{NEEDS}{name}(body's {field})" for field in required)
    for status, response in operation["responses"].items():
        yield f"{name} answers {status}"
        for content in response.get("content", {}).values():
            yield from (
                f"{name} gives {field}" for field in _fields(content.get("schema", {}), reference, "")
            )


def _resolved(schema, document):
    for step in schema.get("$ref", "").split("/")[1:]:
        schema = document = document[step]
    return schema


def _fields(schema, document, prefix):
    """The dotted path of each key that a JSON schema allows."""
    schema = _resolved(schema, document)
    for key, inner in schema.get("properties", {}).items():
        yield prefix + key
        yield from _fields(inner, document, f"{prefix}{key}.")
    for inner in (*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _fields(inner, document, prefix)


def topics(tree):
    """Of the topics in the manual: which the gateway reads, and who may publish and subscribe to each."""
    from paho.mqtt.client import topic_matches_sub

    from motewatch.broker.access import access_table
    from motewatch.core import Core
    from motewatch.site import Site

    with tempfile.TemporaryDirectory() as folder:
        site = Site.create(folder, {"home_assistant.enabled": True})
        site.enrol("ID")
        site.add_subscriber("reader")
        site.add_subscriber("ha", home_assistant=True)
        table = access_table(site, site.registry())
    filters = {"the gateway reads": Core(site.settings, now_s=0, wall_s=0).subscriptions}
    for access in table:
        filters[f"{access.login.username} may publish"] = access.publish
        filters[f"{access.login.username} may subscribe to"] = access.subscribe
    pattern = r"`(?:motewatch/)?((?:motes/ID|gateway)/[a-z]+|alerts|homeassistant/[\w/]+)`"
    for topic in set(re.findall(pattern, manual_of(tree))):
        topic = topic if topic.startswith("homeassistant") else f"motewatch/{topic}"
        for use, allowed in filters.items():
            if any(topic_matches_sub(topic_filter, topic) for topic_filter in allowed):
                yield f"{use} {topic}"


def breaks(released, today):
    """What a user of `released` would miss today, or would newly have to give."""
    lost = {line for line in released if not line.startswith(NEEDS)} - set(today)
    added = {line for line in today if line.startswith(NEEDS)} - set(released)
    return sorted(lost | {line for line in added if line.removeprefix(NEEDS).partition("(")[0] in released})


PARTS = (python_names, commands, module_commands, settings, routes, topics)

if __name__ == "__main__":
    import motewatch

    offered = {part.__name__: sorted(set(part(Path(sys.argv[1])))) for part in PARTS}
    print(json.dumps({"code": motewatch.__file__, **offered}))
