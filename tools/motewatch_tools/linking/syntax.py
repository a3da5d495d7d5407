"""Small questions about a syntax tree, and small changes to it."""

import ast
from collections.abc import Collection, Mapping
from copy import deepcopy

from motewatch_tools.linking.survey import bound_names


def is_part(value: object) -> bool:
    """Whether a field's value belongs to its statement, and is no statement within it."""
    return isinstance(value, ast.AST) and not isinstance(value, ast.stmt | ast.ExceptHandler)


def blocks_of(statement: ast.stmt) -> list[list[ast.stmt]]:
    """The lists of statements right within one, short of a class's."""
    holders = [] if isinstance(statement, ast.ClassDef) else [statement, *getattr(statement, "handlers", ())]
    blocks = [getattr(holder, field, []) for holder in holders for field in ("body", "orelse", "finalbody")]
    return [block for block in blocks if block]


def bind(signature: ast.arguments, call: ast.Call) -> dict[str, ast.expr] | None:
    """Each argument's value, in the order of evaluation. None unless the call is a plain one that fits."""
    names = [argument.arg for argument in signature.args]
    given = [call.func.value, *call.args] if isinstance(call.func, ast.Attribute) else call.args
    named = {keyword.arg or "": keyword.value for keyword in call.keywords}
    bound = dict(zip(names, given, strict=False)) | named
    if len(bound) != len(given) + len(named) or signature.vararg or signature.kwarg or signature.kwonlyargs:
        return None
    for name, default in zip(reversed(names), reversed(signature.defaults), strict=False):
        if isinstance(default, ast.Constant):
            bound.setdefault(name, default)
    return bound if bound.keys() == set(names) and not signature.posonlyargs else None


def hides_a_global(function: ast.FunctionDef) -> bool:
    """Whether a name that only comprehensions bind is also used outside them."""
    inside: set[ast.Name] = set()
    for node in ast.walk(function):
        if isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp):
            names = {name for loop in node.generators for name in bound_names(loop.target)}
            parts = set(ast.walk(node)) - set(ast.walk(node.generators[0].iter))
            inside |= {part for part in parts if isinstance(part, ast.Name) and part.id in names}
    outside = [node for node in ast.walk(function) if isinstance(node, ast.Name) and node not in inside]
    local = {node.id for node in outside if not isinstance(node.ctx, ast.Load)}
    local |= {argument.arg for argument in function.args.args}
    return bool({node.id for node in inside} & {node.id for node in outside} - local)


def assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


def release_lists(body: list[ast.stmt], names: Collection[str]) -> list[ast.stmt]:
    """What lets go of the lists that a body leaves in these variables, as a function's end would have."""
    held: dict[str, None] = {}
    for statement in body:
        for node in ast.walk(statement):
            match node:
                case ast.Assign([ast.Name(name)], ast.List() | ast.Call(ast.Name("list" | "sorted"))):
                    held[name] = None
                case ast.Assign([ast.Name(name)], ast.Name(other)) if other in held:
                    held[name] = None
                case ast.Assign(targets, ast.Constant(None)) if node is statement:
                    held = {name: None for name in held if name not in map(ast.unparse, targets)}
    stores: list[ast.expr] = [ast.Name(name, ast.Store()) for name in held if name in names]
    return [ast.Assign(stores, ast.Constant(None))] if stores else []


def replace(tree: ast.AST, old: ast.AST, new: ast.AST) -> None:
    for holder in ast.walk(tree) if new is not old else ():
        for field, value in ast.iter_fields(holder):
            if value is old:
                setattr(holder, field, new)
                return
            if isinstance(value, list) and old in value:
                value[value.index(old)] = new
                return


class Substitute(ast.NodeTransformer):
    """Gives some names a value, and others a new name."""

    def __init__(self, values: Mapping[str, ast.expr], names: Mapping[str, str]) -> None:
        self._values, self._names = values, names

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._values:
            return deepcopy(self._values[node.id])
        return ast.Name(self._names.get(node.id, node.id), node.ctx)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._names[node.name]
        return self.generic_visit(node)
