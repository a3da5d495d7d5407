"""Finds the code that only a start needs, and gives each unit a function that frees it."""

import ast
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from motewatch_tools.linking.survey import Survey

FREE = "free_startup_code"

_Owner = ast.Module | ast.ClassDef


def add_freeing(
    units: Mapping[str, ast.Module],
    survey: Survey,
    roots: Collection[str],
    bystanders: Collection[str],
    sole_heirs: Collection[str],
) -> None:
    """`roots` name functions, or classes for their constructor, that are never called after the start.

    So is whatever only they call. Units among `bystanders` never run in a boot that frees anything.
    Once one of the classes `sole_heirs` is loaded, its base has no objects of its own.
    """
    trees = [tree for name, tree in units.items() if name not in bystanders]
    classes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    callers, startup = _callers(trees), set()
    undecided = {}
    for owner, function in (pair for tree in trees for pair in _functions(tree)):
        keys = _keys_of(owner, function, classes)
        if any(key.lstrip(".") in roots for key in keys):
            startup.add(function)
        elif isinstance(owner, ast.Module) or not _is_called_from_outside(function, survey):
            undecided[function] = {caller for key in keys for caller in callers[key]}
    while found := [function for function, its in undecided.items() if its and its <= startup]:
        startup.update(found)
        undecided = {function: its for function, its in undecided.items() if function not in startup}
    for tree in trees:
        freed = [(owner, function) for owner, function in _functions(tree) if function in startup]
        for heir in (node for node in classes if node.name in sole_heirs and node in tree.body):
            freed += _overridden(heir, classes)
        if freed:
            tree.body.append(_freeing(freed))


def _overridden(heir: ast.ClassDef, classes: list[ast.ClassDef]) -> list[tuple[_Owner, ast.FunctionDef]]:
    """The methods of its base that an heir replaces, and does not call through `super()`."""
    own = {node.name for node in heir.body if isinstance(node, ast.FunctionDef)}
    attributes = [node for node in ast.walk(heir) if isinstance(node, ast.Attribute)]
    replaced = own - {node.attr for node in attributes if ast.unparse(node.value) == "super()"}
    return [
        (base, node)
        for base in classes
        if base.name in map(ast.unparse, heir.bases)
        for node in base.body
        if isinstance(node, ast.FunctionDef) and node.name in replaced
    ]


def _functions(tree: ast.Module) -> Iterator[tuple[_Owner, ast.FunctionDef]]:
    owners: list[_Owner] = [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]
    return ((owner, node) for owner in owners for node in owner.body if isinstance(node, ast.FunctionDef))


def _is_called_from_outside(method: ast.FunctionDef, survey: Survey) -> bool:
    is_special = method.name.startswith("__") or method.name in survey.kept
    return bool(method.decorator_list) or (is_special and method.name != "__init__")


def _keys_of(owner: _Owner, function: ast.FunctionDef, classes: list[ast.ClassDef]) -> list[str]:
    """The names by which a function can be reached; those of members begin with a dot."""
    if isinstance(owner, ast.Module):
        return [function.name, f".{function.name}"]
    if function.name != "__init__":
        return [f".{function.name}"]
    heirs = [cls for cls in classes if owner.name in map(ast.unparse, cls.bases)]
    return [
        owner.name,
        f".{owner.name}",
        *(key for heir in heirs for key in _keys_of(heir, function, classes)),
    ]


def _callers(trees: list[ast.Module]) -> defaultdict[str, set[ast.AST | None]]:
    """For each name, the functions that call it. None stands for any use that may lead to a call later."""
    callers: defaultdict[str, set[ast.AST | None]] = defaultdict(set)

    def visit(node: ast.AST, function: ast.AST | None, *, is_called: bool = False) -> None:
        if isinstance(node, ast.Name | ast.Attribute):
            key = node.id if isinstance(node, ast.Name) else f".{node.attr}"
            callers[key].add(function if is_called else None)
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.FunctionDef | ast.Lambda | ast.GeneratorExp):
                visit(child, child)
            elif not (isinstance(node, ast.ClassDef) and child in node.bases):
                visit(child, function, is_called=isinstance(node, ast.Call) and child is node.func)

    for tree in trees:
        visit(tree, None)
    return callers


def _freeing(freed: list[tuple[_Owner, ast.FunctionDef]]) -> ast.stmt:
    """Setting a name to None frees its code, which `del` does not."""
    names = [FREE, *(function.name for owner, function in freed if isinstance(owner, ast.Module))]
    methods = [
        f"{owner.name}.{function.name}" for owner, function in freed if isinstance(owner, ast.ClassDef)
    ]
    text = f"def {FREE}():\n global {', '.join(names)}\n {' = '.join(methods + names)} = None"
    return ast.parse(text).body[0]
