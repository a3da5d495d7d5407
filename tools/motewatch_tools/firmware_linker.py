"""Joins the firmware's many small modules into the few that a board loads.

On a board, each module, function, imported constant and distinct name takes heap. The source should not have
to save on those, so this step does: constants are written in, the modules of one role become one, functions
with one caller are written out there, code for the start can be freed, and names are shortened. `explain`
makes a traceback readable again.
"""

import ast
import operator
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from motewatch_tools.firmware_files import firmware_dir
from motewatch_tools.linking.inlining import inline_functions
from motewatch_tools.linking.lines import write_out
from motewatch_tools.linking.names import shorten_names
from motewatch_tools.linking.startup import FREE, add_freeing
from motewatch_tools.linking.survey import Survey, top_names
from motewatch_tools.linking.texts import join_texts

UNITS = ("board", "settings", "runner", "node", "connection", "rounds", "naps", "watch", "sensor", "selftest")
"""The modules that are imported from outside or on demand. Each takes in what it is first to import."""

INTERFACE = ("Board", "load", "mote", "release", "run", "tick")
"""The functions, members and whole classes that code outside the package uses. They stay as they are."""

STARTUP = ("Runner", "_wait_for_next_try")
"""What is never called once the mote runs, and is then freed with all that only it calls.

These names stay.
"""
WITHOUT_RUNNER = ("selftest",)
"""The units that start a mote by themselves, and free nothing."""
SOLE_HEIRS = ("Rounds",)
"""The classes that take their base's place wherever they are loaded. What they override is freed too."""

_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_LINES_PER_MODULE = 10_000
_FRAME = re.compile(r'File "/?mote/(\w+)\.py", line (\d+), in \S+')
_MADE_UP_NAME = re.compile(r"_[ctv]?\d+|_texts|_bytes")


@dataclass(frozen=True)
class Linked:
    """The source of each unit, and the short name of each member."""

    units: dict[str, str]
    members: dict[str, str]
    _places: dict[str, dict[int, int]]
    _sources: Mapping[str, str]

    def explain(self, traceback: str) -> str:
        """A board's traceback, with the source's files, functions and lines, which may be a few too early."""
        return _FRAME.sub(lambda frame: self._place(frame[1], int(frame[2])) or frame[0], traceback)

    def _place(self, unit: str, line: int) -> str | None:
        if line not in self._places.get(unit, ()):
            return None
        number, line = divmod(self._places[unit][line], _LINES_PER_MODULE)
        module = list(self._sources)[number]
        functions = [
            node.name
            for node in ast.walk(ast.parse(self._sources[module]))
            if isinstance(node, ast.FunctionDef) and node.lineno <= line <= (node.end_lineno or 0)
        ]
        return f'File "mote/{module}.py", line {line}, in {functions[-1] if functions else "<module>"}'


def firmware_sources() -> dict[str, str]:
    """The modules of the installed firmware, by name."""
    paths = sorted((firmware_dir() / "mote").glob("[a-z]*.py"))
    return {path.stem: path.read_text("utf-8") for path in paths}


def link(sources: Mapping[str, str]) -> dict[str, str]:
    """The source of each unit, from that of each module, by name."""
    return dict(build(sources).units)


def build(sources: Mapping[str, str], kept: Collection[str] = INTERFACE) -> Linked:
    """Raises ValueError for source that could not be linked without changing what it does."""
    return _build(tuple(sorted(sources.items())), frozenset(kept))


@lru_cache(maxsize=1)
def _build(modules: tuple[tuple[str, str], ...], kept: frozenset[str]) -> Linked:
    sources = dict(modules)
    units = _join(sources)
    survey = Survey(units, kept, {*STARTUP, FREE})
    inline_functions(units, survey)
    add_freeing(units, survey, STARTUP, WITHOUT_RUNNER, SOLE_HEIRS)
    members = shorten_names(units, survey)
    texts, places = {}, {}
    for name, tree in units.items():
        join_texts(tree)
        texts[name], places[name] = write_out(tree)
    return Linked(texts, members, places, sources)


def _join(sources: Mapping[str, str]) -> dict[str, ast.Module]:
    """A line's number also tells its module."""
    trees = {
        name: ast.increment_lineno(ast.parse(text), number * _LINES_PER_MODULE)
        for number, (name, text) in enumerate(sources.items())
    }
    constants = {name: _constants(tree) for name, tree in trees.items()}
    unit_of = {name: name for name in UNITS}
    units = {}
    for unit in UNITS:
        body: list[ast.stmt] = []
        for name in _members(unit, unit, trees, unit_of):
            body += _Shrinker(name, constants, unit_of).visit(trees[name]).body
        _check_distinct(unit, body)
        units[unit] = ast.Module(body, [])
    if unused := sorted(trees.keys() - unit_of.keys()):
        raise ValueError(f"no unit imports {', '.join(unused)}; add it to UNITS if it is loaded on demand")
    return units


def _members(name: str, unit: str, trees: Mapping[str, ast.Module], unit_of: dict[str, str]) -> Iterator[str]:
    """The modules that `name` brings into a unit, each after those that it imports."""
    for statement in trees[name].body:
        if isinstance(statement, ast.ImportFrom) and statement.level and statement.module:  # noqa: SIM102
            if statement.module not in unit_of:
                unit_of[statement.module] = unit
                yield from _members(statement.module, unit, trees, unit_of)
    yield name


def _constants(tree: ast.Module) -> dict[str, Any]:
    """A module's `NAME = const(...)`, and its other numbers and strings with such a name."""
    found: dict[str, Any] = {}

    def value_of(node: ast.expr) -> int:
        if isinstance(node, ast.BinOp):
            return int(_OPERATORS[type(node.op)](value_of(node.left), value_of(node.right)))
        return int(found[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node))

    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                found[name] = value_of(value)
            case ast.Assign([ast.Name(name)], ast.Constant(value)) if name.isupper():
                found[name] = value
    return found


def _check_distinct(unit: str, body: list[ast.stmt]) -> None:
    names = top_names(body)
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"two modules of the unit {unit} define {', '.join(twice)}; rename one")


class _Shrinker(ast.NodeTransformer):
    """Rewrites one module for its place in a unit."""

    def __init__(
        self, module: str, constants: Mapping[str, Mapping[str, Any]], unit_of: Mapping[str, str]
    ) -> None:
        self._module, self._all_constants, self._unit_of = module, constants, unit_of
        self._values: dict[str, ast.expr] = {k: ast.Constant(value) for k, value in constants[module].items()}

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for statement in list(node.body):
            match statement:
                case ast.If(ast.Name("TYPE_CHECKING")) | ast.ImportFrom("micropython"):
                    node.body.remove(statement)
                case ast.Assign([ast.Name(name)]) if name in self._values:
                    node.body.remove(statement)
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        if not node.level or not node.module:
            return node
        if any(alias.asname for alias in node.names):
            raise ValueError(f"{self._module} imports from {node.module} under another name")
        constants = self._all_constants[node.module]
        self._values |= {a.name: ast.Constant(constants[a.name]) for a in node.names if a.name in constants}
        node.names = [alias for alias in node.names if alias.name not in constants]
        node.module = self._unit_of[node.module]
        return node if node.names and node.module != self._unit_of[self._module] else None

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        self._check(node.arg)
        node.annotation = None
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        plain = ast.Assign([node.target], node.value) if node.value else ast.Pass()
        return self.generic_visit(ast.copy_location(plain, node))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        self._check(node.id)
        if node.id in self._values and not isinstance(node.ctx, ast.Load):
            raise ValueError(f"{self._module} assigns to {node.id}, which counts as a constant")
        return self._values.get(node.id, node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self._check(node.attr)
        return self.generic_visit(node)

    def _check(self, name: str) -> None:
        if _MADE_UP_NAME.fullmatch(name):
            raise ValueError(f"{self._module} uses the name {name}, which the linker needs; rename it")


if __name__ == "__main__":
    print(build(firmware_sources()).explain(sys.stdin.read()), end="")
