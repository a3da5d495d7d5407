"""What the linker may assume about names. It knows no types, so it goes by a member's name alone."""

import ast
from array import array
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

# What MicroPython's own objects have, as far as a class of the firmware might have it too.
PLATFORM_NAMES = frozenset(
    """
    accept active add_peer any args bind close collect config connect decrypt deinit del_peer digest
    disconnect dumps duty encrypt errno feed flush freq getaddrinfo ifconfig ilistdir init ioctl ipoll
    irecv irq isconnected lightsleep listdir listen load loads log mem_alloc mem_free memory mkdir modify off
    on open pack pack_into peers_table poll read read_u16 read_uv readinto readline recv recvinto register
    remove rename reset reset_cause rmdir scan seek send setblocking settimeout sleep sleep_ms socket stat
    stats status statvfs sync tell threshold ticks_add ticks_diff ticks_ms ticks_us time unpack unpack_from
    unregister update urandom value write
    """.split()  # noqa: SIM905
).union(*map(dir, (array, bytearray, bytes, dict, float, int, list, memoryview, range, set, str, tuple)))

_BY_NAME = ("getattr", "hasattr", "setattr", "delattr")
_BY_NO_NAME = ("dir", "eval", "exec", "globals", "locals", "vars", "__dict__", "__name__", "__getattr__")


def bound_names(function: ast.AST) -> list[str]:
    """The arguments and local variables of a function, with those of all scopes within it."""
    names = []
    for node in ast.walk(function):
        match node:
            case ast.arg(name) | ast.Name(name, ast.Store() | ast.Del()):
                names.append(name)
            case ast.ExceptHandler(name=str(name)):
                names.append(name)
            case ast.alias(name, as_name):
                names.append(as_name or name.partition(".")[0])
            case ast.FunctionDef(name) | ast.ClassDef(name) if node is not function:
                names.append(name)
    return list(dict.fromkeys(names))


def top_names(statements: list[ast.stmt]) -> list[str]:
    """What a module's or a class's own statements define, imports aside."""
    names = [node.name for node in statements if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    targets = [target for node in statements if isinstance(node, ast.Assign) for target in node.targets]
    return names + [name for target in targets for name in bound_names(target)]


def _on_self(tree: ast.AST) -> Iterator[ast.Attribute]:
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self")):
                yield node


def _has_inner_function(function: ast.FunctionDef) -> bool:
    return any(isinstance(node, ast.FunctionDef) and node is not function for node in ast.walk(function))


class Survey:
    """Of the whole firmware. `kept` names a member, a global or a whole class that code outside it uses.

    Functions among `pinned` also keep their name and their place.
    """

    def __init__(
        self, units: Mapping[str, ast.Module], kept: Collection[str], pinned: Collection[str]
    ) -> None:
        nodes = [node for tree in units.values() for node in ast.walk(tree)]
        classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        self.keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
        self.families = _families(classes)
        """The members of each class, together with those of its bases."""
        self.kept = {*kept, *pinned} | set(_named_in_strings(nodes))
        known = {definition.name for definition in classes}
        for definition in classes:
            if definition.name in kept or any(ast.unparse(base) not in known for base in definition.bases):
                self.kept |= self.families[definition.name]
            self.kept |= _used_in_body(definition)
        self.members = set().union(*self.families.values()) - self.kept - PLATFORM_NAMES
        """The names that can only mean a member of one of the firmware's classes."""
        self.members -= {name for name in self.members if name.startswith("__")}
        self._note_changes(nodes, classes)

    def is_fixed(self, node: ast.expr) -> bool:
        """Whether no call can change an expression's value, and finding it does nothing else."""
        match node:
            case ast.Attribute(value, name):
                return name in self.fixed and self.is_fixed(value)
            case ast.Name(name):
                return name not in self.shared
        return isinstance(node, ast.Constant)

    def _note_changes(self, nodes: list[ast.AST], classes: list[ast.ClassDef]) -> None:
        methods = [node for cls in classes for node in cls.body if isinstance(node, ast.FunctionDef)]
        stores = [n for n in nodes if isinstance(n, ast.Attribute) and not isinstance(n.ctx, ast.Load)]
        constructors = [method for method in methods if method.name == "__init__"]
        at_birth = {
            node for method in constructors if not _has_inner_function(method) for node in _on_self(method)
        }
        self.properties = {method.name for method in methods if method.decorator_list}
        self.changing = self.properties | {node.attr for node in stores if node not in at_birth}
        self.fixed = self.members - self.changing
        """The members that nothing changes once their object is built."""
        definitions = Counter(name for cls in classes for name in top_names(cls.body))
        definitions.update(node.attr for node in stores)
        self.methods = {m.name: m for m in methods if m.name in self.fixed and definitions[m.name] == 1}
        """Those whose name leaves no doubt which one is called."""
        self.shared = {name for n in nodes if isinstance(n, ast.Global | ast.Nonlocal) for name in n.names}


def _families(classes: list[ast.ClassDef]) -> dict[str, set[str]]:
    own: dict[str, set[str]] = {}
    bases: dict[str, list[str]] = {}
    for cls in classes:
        stored = [node.attr for node in _on_self(cls) if isinstance(node.ctx, ast.Store)]
        own.setdefault(cls.name, set()).update(top_names(cls.body), stored)
        bases.setdefault(cls.name, []).extend(map(ast.unparse, cls.bases))

    def family(name: str) -> set[str]:
        return own[name].union(*(family(base) for base in bases[name] if base in own))

    return {name: family(name) for name in own}


def _used_in_body(definition: ast.ClassDef) -> set[str]:
    """Members that the class's own statements import or read as plain names."""
    parts: list[ast.AST] = []
    for node in definition.body:
        parts += [*node.decorator_list, node.args] if isinstance(node, ast.FunctionDef) else [node]
    nodes = [node for part in parts for node in ast.walk(part)]
    read = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
    imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    return imported | (read & set(top_names(definition.body)))


def _named_in_strings(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Call(ast.Name(function), [_, ast.Constant(str(name)), *_]) if function in _BY_NAME:
                yield name
            case ast.Call(ast.Name(function)) if function in _BY_NAME:
                raise ValueError(f"cannot tell which member `{ast.unparse(node)}` means; write its name out")
            case ast.Call(ast.Call(ast.Name("type"))) | ast.Attribute(attr="__class__"):
                raise ValueError(f"cannot tell which class `{ast.unparse(node)}` means; write its name out")
            case ast.Name(name) | ast.Attribute(attr=name) | ast.FunctionDef(name) if name in _BY_NO_NAME:
                raise ValueError(f"the firmware cannot use {name}, since its names change on a board")
