"""Rewrites a function's body so that it can stand without `return`."""

import ast
from collections.abc import Callable

Finish = Callable[[ast.expr], list[ast.stmt]]


def never_falls_through(body: list[ast.stmt]) -> bool:
    match body[-1:]:
        case [ast.Return() | ast.Raise()]:
            return True
        case [ast.If(_, then, otherwise)]:
            return never_falls_through(then) and never_falls_through(otherwise)
    return False


def without_returns(body: list[ast.stmt], finish: Finish) -> list[ast.stmt] | None:
    """The body with `finish(value)` at each of its ends, or None if that would need a jump or a copy."""
    for at, statement in enumerate(body):
        before, rest = body[:at], body[at + 1 :]
        if isinstance(statement, ast.Return):
            return before + _at(statement, finish(statement.value or ast.Constant(None)))
        if not any(isinstance(node, ast.Return) for node in ast.walk(statement)):
            continue
        if not isinstance(statement, ast.If):
            return None
        branches = (statement.body, statement.orelse)
        if rest and not any(map(never_falls_through, branches)):
            return None
        then, otherwise = (
            without_returns(b if never_falls_through(b) else b + rest, finish) for b in branches
        )
        if then is None or otherwise is None:
            return None
        choice = ast.If(statement.test, then, otherwise)
        if not then:
            choice = ast.If(ast.UnaryOp(ast.Not(), statement.test), otherwise or [ast.Pass()], [])
        return before + _at(statement, [choice])
    return body if never_falls_through(body) else body + finish(ast.Constant(None))


def as_expression(body: list[ast.stmt]) -> ast.expr | None:
    """The value of a body that does nothing but choose what to return."""
    match body:
        case [ast.Return(ast.expr() as value), *_]:
            return value
        case [ast.If(test, then, otherwise), *rest]:
            first, second = as_expression(then), as_expression(otherwise + rest)
            return first and second and ast.IfExp(test, first, second)
    return None


def _at(place: ast.stmt, statements: list[ast.stmt]) -> list[ast.stmt]:
    return [ast.copy_location(statement, place) for statement in statements]
