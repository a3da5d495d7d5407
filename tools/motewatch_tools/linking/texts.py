"""Joins a unit's messages, formats and long words in one, and likewise its bytes.

Each of its own would take about 50 bytes more, which is worth cutting it out at each use.
"""

import ast
from typing import Any

_TABLES: dict[type, str] = {str: "_texts", bytes: "_bytes"}
_LONGEST_NAME = 10
"""Shorter strings are stored as names are. That suits words, which are often keys of a dict."""


class _Cutter(ast.NodeTransformer):
    def __init__(self) -> None:
        self.tables: dict[type, Any] = {kind: kind() for kind in _TABLES}

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        match node.value:
            case str(text) if len(text) > (_LONGEST_NAME if text.isidentifier() else 1):
                return self._cut(text)
            case bytes(data) if data:
                return self._cut(data)
        return node

    def _cut(self, value: str | bytes) -> ast.AST:
        kind = type(value)
        if value not in self.tables[kind]:
            self.tables[kind] += value
        start = self.tables[kind].index(value)
        bounds = ast.Slice(ast.Constant(start), ast.Constant(start + len(value)))
        return ast.Subscript(ast.Name(_TABLES[kind], ast.Load()), bounds, ast.Load())


def join_texts(tree: ast.Module) -> None:
    cutter = _Cutter()
    cutter.visit(tree)
    for kind, table in cutter.tables.items():
        if table:
            tree.body.insert(0, ast.Assign([ast.Name(_TABLES[kind], ast.Store())], ast.Constant(table)))
