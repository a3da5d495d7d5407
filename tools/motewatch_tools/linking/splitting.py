"""Splits statements so that chosen calls stand alone, and list comprehensions become loops.

A comprehension is a function of its own on a board. All is still evaluated in the same order: what comes
before such a part is first put in a variable.
"""

import ast
from collections.abc import Callable
from itertools import takewhile

from motewatch_tools.linking.survey import Survey, bound_names
from motewatch_tools.linking.syntax import Substitute, assign, blocks_of, release_lists, replace

_Split = tuple[list[ast.stmt], ast.expr]
"""Statements, and the expression that then has the value."""


class Splitter:
    def __init__(self, survey: Survey, is_chosen: Callable[[ast.Call], bool]) -> None:
        self._survey, self._is_chosen = survey, is_chosen
        self._variables = 0

    def block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        """Afterwards such a call is a whole statement, or all that is assigned or returned."""
        result = []
        for statement in body:
            in_use = self._variables
            for block in blocks_of(statement):
                block[:] = self.block(block)
            before = self._before(statement)
            made = [f"_t{number + 1}" for number in range(in_use, self._variables)]
            after = [] if isinstance(statement, ast.Return) else release_lists(before, made)
            result += [ast.copy_location(new, statement) for new in (*before, statement, *after)]
            self._variables = in_use
        return result

    def _before(self, statement: ast.stmt) -> list[ast.stmt]:
        """Rewrites a statement, and returns what must now run before it."""
        match statement:
            case ast.Expr(value) | ast.Assign(_, value) | ast.Return(ast.expr() as value):
                may_stay = True
            case ast.If(value) | ast.For(_, value):
                may_stay = False
            case ast.AugAssign(ast.Name() as target, _, value) if self._survey.is_fixed(target):
                may_stay = False
            case _:
                return []
        if any(isinstance(node, ast.NamedExpr | ast.Yield) for node in ast.walk(value)):
            return []
        before, new = self._split(value, may_stay=may_stay)
        replace(statement, value, new)
        return before

    def _variable(self) -> str:
        self._variables += 1
        return f"_t{self._variables}"

    def _put(self, name: str, value: ast.expr) -> list[ast.stmt]:
        before, value = self._split(value, may_stay=True)
        return [*before, assign(name, value)]

    def _parts(self, node: ast.expr) -> list[ast.expr]:
        """The first parts of a node, in the order of their evaluation."""
        parts: list[ast.expr] = []
        match node:
            case ast.Attribute(value) | ast.UnaryOp(_, value):
                parts = [value]
            case ast.BinOp(left, _, right) | ast.Compare(left, _, [right, *_]) | ast.Subscript(left, right):
                parts = [left, right]
            case ast.Tuple(parts) | ast.List(parts) | ast.BoolOp(_, parts):
                pass
            case ast.IfExp(test, then, otherwise):
                parts = [test, then, otherwise]
            case ast.Call(function, arguments, keywords):
                if isinstance(function, ast.Attribute) and function.attr not in self._survey.changing:
                    function = function.value
                parts = [function, *arguments, *(keyword.value for keyword in keywords if keyword.arg)]
                parts = parts[: 1 + len(arguments)] if any(not keyword.arg for keyword in keywords) else parts
        return list(takewhile(lambda part: not isinstance(part, ast.Starred | ast.Slice), parts))

    def _holds_any(self, node: ast.expr) -> bool:
        is_chosen = isinstance(node, ast.Call) and self._is_chosen(node)
        return is_chosen or _is_loop(node) or any(map(self._holds_any, self._parts(node)))

    def _split(self, node: ast.expr, *, may_stay: bool = False) -> _Split:
        if isinstance(node, ast.ListComp) and _is_loop(node):
            return self._loop(node)
        parts = self._parts(node)
        places = [at for at, part in enumerate(parts) if self._holds_any(part)]
        if isinstance(node, ast.BoolOp | ast.IfExp) and places and places[-1] > 0:
            return self._branch(node, next(at for at in places if at))
        before: list[ast.stmt] = []
        for at, part in enumerate(parts[: places[-1] + 1] if places else []):
            statements, new = self._split(part)
            before += statements
            if at < places[-1] and not self._survey.is_fixed(new):
                before.append(assign(name := self._variable(), new))
                new = _read(name)
            replace(node, part, new)
        if isinstance(node, ast.Call) and not may_stay and self._is_chosen(node):
            return [*before, assign(name := self._variable(), node)], _read(name)
        return before, node

    def _branch(self, node: ast.BoolOp | ast.IfExp, at: int) -> _Split:
        name = self._variable()
        if isinstance(node, ast.IfExp):
            before, test = self._split(node.test)
            return [*before, ast.If(test, self._put(name, node.body), self._put(name, node.orelse))], _read(
                name
            )
        first, rest = (
            ast.BoolOp(node.op, values) if values[1:] else values[0]
            for values in (node.values[:at], node.values[at:])
        )
        test = _read(name) if isinstance(node.op, ast.And) else ast.UnaryOp(ast.Not(), _read(name))
        return [*self._put(name, first), ast.If(test, self._put(name, rest), [])], _read(name)

    def _loop(self, node: ast.ListComp) -> _Split:
        name, (loop,) = self._variable(), node.generators
        rename = Substitute({}, {old: self._variable() for old in bound_names(loop.target)}).visit
        append = ast.Attribute(_read(name), "append", ast.Load())
        inner: ast.stmt = ast.Expr(ast.Call(append, [rename(node.elt)], []))
        for test in reversed(loop.ifs):
            inner = ast.If(rename(test), [inner], [])
        statement = ast.For(rename(loop.target), loop.iter, [inner], [])
        return self.block([assign(name, ast.List([], ast.Load())), statement]), _read(name)


def _is_loop(node: ast.expr) -> bool:
    """Whether it is a list comprehension whose variables nothing can capture."""
    is_plain = isinstance(node, ast.ListComp) and len(node.generators) == 1
    return is_plain and not any(isinstance(part, ast.Lambda | ast.GeneratorExp) for part in ast.walk(node))


def _read(name: str) -> ast.expr:
    return ast.Name(name, ast.Load())
