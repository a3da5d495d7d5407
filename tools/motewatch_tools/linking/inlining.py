"""Writes functions out where they are called: each takes about 100 bytes of heap beside its bytecode.

That is done for a function that is called in one place, or is very short, and never into an earlier unit.
Whatever is not certain to do the same things in the same order is left as it is.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Mapping
from copy import deepcopy
from itertools import count
from typing import NamedTuple, TypeVar

from motewatch_tools.linking.returns import as_expression, never_falls_through, without_returns
from motewatch_tools.linking.splitting import Splitter
from motewatch_tools.linking.survey import Survey, bound_names, top_names
from motewatch_tools.linking.syntax import (
    Substitute,
    assign,
    bind,
    blocks_of,
    hides_a_global,
    is_part,
    release_lists,
)

_MAX_ADDED_NODES = 50
"""What the copies of a function may add up to. A node is about two bytes."""
_CALL_NODES = 3
# Scopes that may outlive the call, and statements that mean something else in another function.
_IMMOVABLE = (
    *(ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.GeneratorExp, ast.Yield, ast.YieldFrom, ast.Await),
    *(ast.Global, ast.Nonlocal, ast.Import, ast.ImportFrom),
)
_Node = TypeVar("_Node", bound=ast.AST)


def inline_functions(units: Mapping[str, ast.Module], survey: Survey) -> None:
    """Rewrites in place, and drops each function that is then no longer named."""
    uses = _uses(units)
    inliners: list[_Inliner] = []
    for tree in units.values():
        inliners.append(_Inliner(tree, survey, uses, [m for i in inliners for m in i.portable_methods()]))
        inliners[-1].rewrite_all()
    uses = _uses(units)
    for inliner in inliners:
        inliner.drop_unused(uses)


class _Facts(NamedTuple):
    """About a function whose own calls have been written out."""

    is_movable: bool
    size_nodes: int
    outer_names: set[str]

    @classmethod
    def of(cls, function: ast.FunctionDef) -> "_Facts":
        nodes = _nodes(function.body)
        outer = {node.id for node in nodes if isinstance(node, ast.Name)} - set(bound_names(function))
        is_bound = any(isinstance(node, _IMMOVABLE) for node in nodes) or "super" in outer
        return cls(not (is_bound or hides_a_global(function)), len(nodes), outer)


def _key(node: ast.AST) -> str:
    """A global's name, or a member's after a dot."""
    match node:
        case ast.Name(name) | ast.alias(name):
            return name
        case ast.Attribute(attr=name):
            return f".{name}"
    return ""


def _uses(units: Mapping[str, ast.Module]) -> Counter[str]:
    return Counter(_key(node) for tree in units.values() for node in ast.walk(tree))


def _nodes(body: list[_Node]) -> list[ast.AST]:
    return [node for part in body for node in ast.walk(part) if not isinstance(node, ast.expr_context)]


class _Inliner:
    """For one unit. A function's own calls are written out before it is itself."""

    def __init__(
        self,
        tree: ast.Module,
        survey: Survey,
        uses: Counter[str],
        guests: list[tuple[ast.FunctionDef, _Facts]],
    ) -> None:
        self._survey, self._uses = survey, uses
        self._scopes: list[ast.Module | ast.ClassDef] = [tree]
        self._scopes += [node for node in tree.body if isinstance(node, ast.ClassDef)]
        self._functions = [n for scope in self._scopes for n in scope.body if isinstance(n, ast.FunctionDef)]
        self._own = {f".{f.name}": f for f in self._functions if survey.methods.get(f.name) is f}
        defined, left = top_names(tree.body), survey.kept | survey.shared
        self._own |= {
            node.name: node
            for node in tree.body
            if isinstance(node, ast.FunctionDef) and node.name not in left
            if defined.count(node.name) == 1 and not (node.decorator_list or uses[f".{node.name}"])
        }
        imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        self._builtins = set(dir(builtins)).difference(defined, *map(bound_names, imports))
        self._facts: dict[ast.FunctionDef, _Facts | None] = {
            method: facts for method, facts in guests if facts.outer_names <= self._builtins
        }
        self._callees = self._own | {f".{method.name}": method for method in self._facts}
        self._fresh = (f"_c{number}" for number in count())

    def rewrite_all(self) -> None:
        for function in self._functions:
            self._rewrite(function)

    def portable_methods(self) -> list[tuple[ast.FunctionDef, _Facts]]:
        """Those that name nothing of this unit."""
        found = [(function, self._facts[function]) for key, function in self._own.items() if key[0] == "."]
        return [(method, facts) for method, facts in found if facts and facts.outer_names <= self._builtins]

    def drop_unused(self, uses: Counter[str]) -> None:
        unused = {function for key, function in self._own.items() if not uses[key]}
        for scope in self._scopes:
            if scope.body:
                scope.body = [node for node in scope.body if node not in unused] or [ast.Pass()]

    def _rewrite(self, function: ast.FunctionDef) -> _Facts | None:
        """None while it is under way: the function calls itself."""
        if function not in self._facts:
            self._facts[function] = None
            own = set(bound_names(function))
            self._write_expressions(function.body, own)
            body = Splitter(self._survey, lambda call: self._fits_as_statements(call, own)).block(
                function.body
            )
            function.body = self._write_statements(body, own)
            self._facts[function] = _Facts.of(function)
        return self._facts[function]

    def _write_expressions(self, body: list[ast.stmt], own: set[str]) -> None:
        """`own` are the local names of the function that holds these statements."""
        for statement in body:
            self._replace_calls(statement, own)
            for block in blocks_of(statement):
                self._write_expressions(block, own)

    def _write_statements(self, body: list[ast.stmt], own: set[str]) -> list[ast.stmt]:
        result = []
        for statement in body:
            for block in blocks_of(statement):
                block[:] = self._write_statements(block, own)
            written = self._as_statements(statement, own) or [statement]
            result += [
                new if hasattr(new, "lineno") else ast.copy_location(new, statement) for new in written
            ]
        return result

    def _replace_calls(self, node: ast.AST, own: set[str]) -> ast.AST:
        """Within the expressions of one statement."""
        for field, value in ast.iter_fields(node):
            if isinstance(value, list):
                value[:] = [self._replace_calls(v, own) if is_part(v) else v for v in value]
            elif is_part(value):
                setattr(node, field, self._replace_calls(value, own))
        return (isinstance(node, ast.Call) and self._as_expression(node, own)) or node

    def _callee(self, call: ast.Call, own: set[str]) -> tuple[ast.FunctionDef, dict[str, ast.expr]] | None:
        """The function, if it may be written out here, and its arguments in the order of their evaluation."""
        key = _key(call.func)
        function = self._callees.get(key)
        if function is None or key in own:
            return None
        facts, arguments = self._rewrite(function), bind(function.args, call)
        if (
            arguments is None
            or not (facts and facts.is_movable)
            or facts.outer_names & own
            or (self._uses[key] - 1) * (facts.size_nodes - _CALL_NODES) > _MAX_ADDED_NODES
            or any(isinstance(node, ast.NamedExpr | ast.Starred) for node in _nodes([*arguments.values()]))
        ):
            return None
        return function, arguments

    def _only_reads(self, node: ast.AST) -> bool:
        return not any(
            isinstance(part, ast.Call) or getattr(part, "attr", "") in self._survey.properties
            for part in ast.walk(node)
        )

    def _as_expression(self, call: ast.Call, own: set[str]) -> ast.expr | None:
        function, arguments = self._callee(call, own) or (None, {})
        value = function and as_expression(function.body)
        if not function or not value or any(isinstance(node, ast.NamedExpr) for node in ast.walk(value)):
            return None
        only_reads = self._only_reads(value)
        for argument in arguments.values():
            is_path = all(isinstance(node, ast.Name | ast.Attribute) for node in _nodes([argument]))
            if not (
                self._survey.is_fixed(argument) or (only_reads and is_path and self._only_reads(argument))
            ):
                return None
        if arguments.keys() & bound_names(value):
            return None
        names = {name: next(self._fresh) for name in bound_names(value)}
        own.update(names.values())
        return Substitute(arguments, names).visit(deepcopy(value))

    def _fits_as_statements(self, call: ast.Call, own: set[str]) -> bool:
        callee = self._callee(call, own)
        return callee is not None and without_returns(callee[0].body, lambda _: []) is not None

    def _as_statements(self, statement: ast.stmt, own: set[str]) -> list[ast.stmt] | None:
        """What can take the place of a statement that is, assigns or returns a call."""
        call = statement.value if isinstance(statement, ast.Expr | ast.Assign | ast.Return) else None
        function, arguments = (isinstance(call, ast.Call) and self._callee(call, own)) or (None, {})
        if function is None:
            return None
        nodes = _nodes(function.body)
        reads = Counter(node.id for node in nodes if isinstance(node, ast.Name))
        changed = set(bound_names(ast.Module(function.body, [])))
        direct = {
            name: value
            for name, value in arguments.items()
            if name not in changed and self._survey.is_fixed(value)
            if reads[name] <= 1 or not isinstance(value, ast.Attribute)
        }
        # Calls follow each other, so all in one function can share their variables.
        names = {n: f"_v{at}" for at, n in enumerate(n for n in bound_names(function) if n not in direct)}
        start = [assign(names[name], value) for name, value in arguments.items() if name not in direct]
        body = [Substitute(direct, names).visit(line) for line in deepcopy(function.body)]
        rest: list[ast.stmt] | None
        match statement:
            case ast.Return():
                rest = body if never_falls_through(body) else [*body, ast.Return(None)]
            case ast.Assign(targets):
                rest = without_returns(body, lambda value: [ast.Assign(deepcopy(targets), value)])
            case _:
                rest = without_returns(body, lambda v: [] if self._survey.is_fixed(v) else [ast.Expr(v)])
        if rest is None:
            return None
        end = [] if never_falls_through(rest) else release_lists(rest, names.values())
        return start + rest + end or [ast.Pass()]
