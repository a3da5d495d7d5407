"""Writes a unit out, with neighbouring statements on one line: each line's number takes a byte or two."""

import ast

_MAX_SPREAD = 8
"""How many lines of the source a traceback's line may stand for."""


def write_out(tree: ast.Module) -> tuple[str, dict[int, int]]:
    """The text, and for each line that begins with a statement, that one's number in the tree."""
    text = ast.unparse(ast.fix_missing_locations(tree))
    lines, parsed = text.split("\n"), ast.parse(text)
    origins = {
        new.lineno: old.lineno for new, old in zip(_statements(parsed), _statements(tree), strict=True)
    }
    joined = {number for node in ast.walk(parsed) for number in _joinable(node, origins)}
    written: list[str] = []
    places = {}
    for number, line in enumerate(lines, 1):
        if number in joined:
            written[-1] += ("" if written[-1].endswith(":") else ";") + f" {line.strip()}"
        else:
            written.append(line)
            places[len(written)] = origins.get(number, 0)
    return "\n".join(written), {number: origin for number, origin in places.items() if origin}


def _statements(tree: ast.Module) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]


def _joinable(node: ast.AST, origins: dict[int, int]) -> list[int]:
    """The lines right within a node that can go at the end of the line before."""

    def is_near(first: ast.stmt, statement: ast.stmt) -> bool:
        is_simple = not hasattr(statement, "body") and statement.lineno == statement.end_lineno
        return is_simple and 0 <= origins[statement.lineno] - origins[first.lineno] <= _MAX_SPREAD

    numbers = []
    for field in ("body", "orelse") if isinstance(node, ast.stmt) else ():
        block = getattr(node, field, [])
        if field == "body" and isinstance(node, ast.If | ast.For) and all(is_near(node, s) for s in block):
            numbers += [statement.lineno for statement in block]
            continue
        first = None
        for statement in block:
            if first and is_near(first, statement):
                numbers.append(statement.lineno)
            else:
                first = statement if is_near(statement, statement) else None
    return numbers
