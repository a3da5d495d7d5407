"""Shortens names. Each distinct name takes heap, so members, globals and arguments all share the same few."""

import ast
import builtins
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import count

from motewatch_tools.linking.survey import Survey, bound_names, top_names


def shorten_names(units: Mapping[str, ast.Module], survey: Survey) -> dict[str, str]:
    """Renames in place, and returns the members' new names."""
    nodes = {name: list(ast.walk(tree)) for name, tree in units.items()}
    everything = [node for unit in nodes.values() for node in unit]
    uses = Counter(node.attr for node in everything if isinstance(node, ast.Attribute))
    uses.update(
        name for node in everything if isinstance(node, ast.ClassDef) for name in top_names(node.body)
    )
    members = _share(
        sorted(survey.members & uses.keys(), key=lambda n: (-uses[n], n)), survey.families.values()
    )
    defined = top_names([node for tree in units.values() for node in tree.body])
    left = _globals_to_leave(everything, survey)
    globals_ = _share([name for name in defined if name not in left], list(map(_names_in, nodes.values())))
    for tree in units.values():
        _rename(tree, members, globals_)
        in_classes = [line for node in tree.body if isinstance(node, ast.ClassDef) for line in node.body]
        for function in tree.body + in_classes:
            if isinstance(function, ast.FunctionDef):
                _shorten_arguments(function, survey)
    return members


def _free_names(taken: Collection[str | None]) -> Iterator[str]:
    return (name for number in count() if (name := f"_{number}") not in taken)


def _share(names: Iterable[str], groups: Collection[set[str]]) -> dict[str, str]:
    """Two names may get the same short one unless a group, which is a class or a unit, has both."""
    short: dict[str, str] = {}
    for name in dict.fromkeys(names):
        short[name] = next(
            _free_names({short.get(other) for group in groups if name in group for other in group})
        )
    return short


def _names_in(nodes: Iterable[ast.AST]) -> set[str]:
    names = set()
    for node in nodes:
        match node:
            case (
                ast.Name(name) | ast.arg(name) | ast.alias(name) | ast.FunctionDef(name) | ast.ClassDef(name)
            ):
                names.add(name)
    return names


def _globals_to_leave(nodes: list[ast.AST], survey: Survey) -> set[str]:
    """The names that are also used in a way that cannot be renamed with them."""
    left = survey.kept | survey.keywords | survey.shared | set(dir(builtins)).union(*survey.families.values())
    for node in nodes:
        match node:
            case ast.Attribute(attr=name) | ast.ExceptHandler(name=str(name)):
                left.add(name)
            case ast.ClassDef(name, bases) if any(ast.unparse(base) not in survey.families for base in bases):
                left.add(name)  # An exception is told by its name.
            case ast.ImportFrom(module, aliases, level) if not (level and module):
                left.update(alias.asname or alias.name for alias in aliases)
            case ast.Import(aliases):
                left.update(alias.asname or alias.name for alias in aliases)
    return left


def _shorten_arguments(function: ast.FunctionDef, survey: Survey) -> None:
    """Other local variables have no name on a board."""
    nodes = list(ast.walk(function))
    left = survey.keywords | survey.shared | {"self"}
    own = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    for node in nodes[1:]:
        if isinstance(node, ast.alias | ast.ExceptHandler | ast.FunctionDef | ast.ClassDef):
            left |= {node.name or "", getattr(node, "asname", "")}
    names = [name for name in bound_names(function) if name in own and name not in left]
    short = dict(zip(names, _free_names(_names_in(nodes[1:])), strict=False))
    outside = {node for default in function.args.defaults for node in ast.walk(default)}
    for node in nodes:
        if isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Name) and node not in outside:
            node.id = short.get(node.id, node.id)


def _rename(tree: ast.Module, members: Mapping[str, str], globals_: Mapping[str, str]) -> None:
    """A local variable with the name of a global is renamed alike, which changes nothing."""
    of_classes: set[ast.AST] = set()
    for node in ast.walk(tree):  # Outer nodes come first.
        names = members if node in of_classes else globals_
        if isinstance(node, ast.ClassDef):
            of_classes.update(node.body)
            targets = [t for line in node.body if isinstance(line, ast.Assign) for t in line.targets]
            of_classes.update(name for target in targets for name in ast.walk(target))
        match node:
            case ast.Attribute():
                node.attr = members.get(node.attr, node.attr)
            case ast.FunctionDef() | ast.ClassDef() | ast.alias():
                node.name = names.get(node.name, node.name)
            case ast.Name():
                node.id = names.get(node.id, node.id)
            case ast.arg():
                node.arg = names.get(node.arg, node.arg)
            case ast.Global():
                node.names = [names.get(name, name) for name in node.names]
