"""Shortens names. Each distinct name takes heap, so the members of all classes share the same few."""

import ast
import builtins
from collections import Counter
from collections.abc import Mapping
from itertools import count

from motewatch_tools.linking.survey import Survey, bound_names, top_names


def shorten_names(units: Mapping[str, ast.Module], survey: Survey) -> dict[str, str]:
    """Renames in place, and returns the members' new names. Classes keep theirs, for error messages."""
    members = _member_names(units, survey)
    for tree in units.values():
        for scope in (tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))):
            for function in scope.body:
                if isinstance(function, ast.FunctionDef):
                    _shorten_arguments(function, survey)
    shared = _global_names(units, survey)
    for tree in units.values():
        _rename(tree, members, shared)
    return members


def _member_names(units: Mapping[str, ast.Module], survey: Survey) -> dict[str, str]:
    """Two members may share a name unless one class has both. The most used choose first."""
    nodes = [node for tree in units.values() for node in ast.walk(tree)]
    uses = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    uses.update(name for node in nodes if isinstance(node, ast.ClassDef) for name in top_names(node.body))
    short: dict[str, str] = {}
    for name in sorted(survey.members & uses.keys(), key=lambda name: (-uses[name], name)):
        taken = {
            short.get(other) for family in survey.families.values() if name in family for other in family
        }
        short[name] = next(f"_{number}" for number in count() if f"_{number}" not in taken)
    return short


def _global_names(units: Mapping[str, ast.Module], survey: Survey) -> dict[str, str]:
    """One table for all units, since they import from each other."""
    statements = [node for tree in units.values() for node in tree.body]
    nodes = [node for statement in statements for node in ast.walk(statement)]
    left = survey.kept | survey.keywords | survey.shared | set(dir(builtins)).union(*survey.families.values())
    for node in nodes:
        match node:
            case ast.Attribute(attr=name) | ast.ClassDef(name) | ast.ExceptHandler(name=str(name)):
                left.add(name)
            case ast.ImportFrom(module, aliases, level) if not (level and module):
                left.update(alias.asname or alias.name for alias in aliases)
            case ast.Import(aliases):
                left.update(alias.asname or alias.name for alias in aliases)
    names = dict.fromkeys(name for name in top_names(statements) if name not in left)
    return {name: f"_{number}" for number, name in enumerate(names)}


def _shorten_arguments(function: ast.FunctionDef, survey: Survey) -> None:
    """Other local variables have no name on a board."""
    nodes = list(ast.walk(function))
    left = survey.keywords | survey.shared | {"self"}
    own = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    for node in nodes:
        if isinstance(node, ast.alias | ast.ExceptHandler | ast.FunctionDef | ast.ClassDef):
            left |= {node.name or "", getattr(node, "asname", "")}
    names = [name for name in bound_names(function) if name in own and name not in left]
    short = {name: f"_a{number}" for number, name in enumerate(names)}
    outside = {node for default in function.args.defaults for node in ast.walk(default)}
    for node in nodes:
        if isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Name) and node not in outside:
            node.id = short.get(node.id, node.id)


def _rename(tree: ast.Module, members: Mapping[str, str], shared: Mapping[str, str]) -> None:
    of_classes: set[ast.AST] = set()
    for node in ast.walk(tree):  # Outer nodes come first.
        names = members if node in of_classes else shared
        match node:
            case ast.ClassDef():
                of_classes.update(node.body)
                targets = [t for line in node.body if isinstance(line, ast.Assign) for t in line.targets]
                of_classes.update(name for target in targets for name in ast.walk(target))
                node.name = members.get(node.name, node.name) if node in of_classes else node.name
            case ast.Attribute():
                node.attr = members.get(node.attr, node.attr)
            case ast.FunctionDef() | ast.alias():
                node.name = names.get(node.name, node.name)
            case ast.Name():
                node.id = names.get(node.id, node.id)
            case ast.arg():
                node.arg = names.get(node.arg, node.arg)
            case ast.Global():
                node.names = [names.get(name, name) for name in node.names]
