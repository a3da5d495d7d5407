"""Joins a unit's messages and paths in one string: each of its own would take about 50 bytes more."""

import ast

_TABLE = "_texts"
_LONGEST_NAME = 10
"""Shorter strings are stored as cheaply as names."""


class _Cutter(ast.NodeTransformer):
    def __init__(self) -> None:
        self.table = ""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        text = node.value
        # Others, such as formats and keys, may be used too often to be cut out each time.
        if not (isinstance(text, str) and len(text) > _LONGEST_NAME and (" " in text or text[0] == "/")):
            return node
        self.table += text * (text not in self.table)
        start = self.table.index(text)
        bounds = ast.Slice(ast.Constant(start), ast.Constant(start + len(text)))
        return ast.Subscript(ast.Name(_TABLE, ast.Load()), bounds, ast.Load())


def join_texts(tree: ast.Module) -> None:
    cutter = _Cutter()
    cutter.visit(tree)
    if cutter.table:
        tree.body.insert(0, ast.Assign([ast.Name(_TABLE, ast.Store())], ast.Constant(cutter.table)))
