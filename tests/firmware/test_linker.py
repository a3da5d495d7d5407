"""The linker must never change what code does."""

import importlib
import inspect
import pkgutil
import random
import subprocess
import textwrap
import weakref
from types import SimpleNamespace

import pytest

from motewatch_tools.firmware_linker import INTERFACE, UNITS, build, firmware_sources, link
from motewatch_tools.flashing.payload import compile_module
from motewatch_tools.harness import board, stdlib
from tests.support import program

EMPTY_UNITS = dict.fromkeys(UNITS, "")


def effects(source):
    """What `run` logs and returns, or raises."""
    seen = []
    scope = {
        "log": lambda value: seen.append(value) or value,
        "other": SimpleNamespace(poll=lambda: "foreign"),
    }
    scope["caught"] = ZeroDivisionError
    exec(source, scope)
    try:
        return seen, scope["run"]()
    except ArithmeticError as error:
        return seen, type(error)


def functions_left(source):
    source = textwrap.dedent(source)
    linked = link(EMPTY_UNITS | {"node": source})["node"]
    assert effects(linked) == effects(source), linked
    return linked.count("def ") - 1


class Author:
    """Writes a class whose methods call each other about once, and in which the order of all things shows."""

    def __init__(self, seed):
        self.rng, self.methods = random.Random(seed), []

    def call(self, depth):
        if len(self.methods) > 7:
            return "self.value"
        at = len(self.methods)
        self.methods.append("")
        body = self.block(2) if self.rng.random() < 0.7 else f"return {self.expression(1)}"
        self.methods[at] = f"def method{at}(self, x, y=3):\n" + textwrap.indent(body, " ")
        one, two = self.expression(depth), self.expression(depth)
        return f"self.method{at}({self.rng.choice([one, f'{one}, {two}', f'y={one}, x={two}'])})"

    def expression(self, depth):
        leaves = ["x", "y", "0", "self.value", "self.fixed", "self.bump()", "log(x)", "log(self.value)"]
        shapes = ["({} - {})", "({} and {})", "({} if {} else {})", "(not {})", "({} < {})", "max({}, {})"]
        shapes += ["sum([{} for x in ({}, 2)])", "({} // {})", "(lambda y: {})({})", "({} or {} or {})"]
        shapes += ["len([{} for y in [1, {}] if {}])", "({} < {} <= {})", "[{}, {}][0]", "max(*[{}, 1], {})"]
        if not depth or self.rng.random() < 0.3:
            return self.rng.choice(leaves)
        if self.rng.random() < 0.5:
            return self.call(depth - 1)
        shape = self.rng.choice(shapes)
        return shape.format(*[self.expression(depth - 1) for _ in range(shape.count("{}"))])

    def block(self, depth):
        simple = ["x = E", "y += E", "self.value = E", "log(E)", "E", "x, y = E, E", "return E"]
        nested = [
            "if E:\nB",
            "if E:\nB\nelse:\nB",
            "for y in (E, 1):\nB",
            "try:\nB\nexcept caught as e:\nB",
        ]
        shapes = self.rng.choices(simple + nested * bool(depth), k=self.rng.randint(1, 3))
        text = "\n".join(shapes + ["return E"] * (depth == 2))
        parts = {"E": lambda: self.expression(2), "B": lambda: textwrap.indent(self.block(depth - 1), " ")}
        return "".join(parts[c]() if c in parts else c for c in text)

    def program(self):
        start = self.call(0)
        members = [
            "def __init__(self):\n self.value, self.fixed = 5, 7",
            "def bump(self):\n self.value += 1\n return log(self.value)",
            *self.methods,
        ]
        body = textwrap.indent("\n".join(members), " ")
        return (
            f"class Part:\n{body}\ndef run():\n self, x, y = Part(), 1, 2\n return {start}, x, y, self.value"
        )


def test_random_programs_do_the_same_things_in_the_same_order():
    programs = [Author(seed).program() for seed in range(60)]
    written = sum(text.count("def ") - 1 for text in programs)
    assert sum(map(functions_left, programs)) < 0.8 * written


@pytest.mark.parametrize(
    ("source", "left"),
    [
        ("def twice(x):\n return log(x) + x\ndef run():\n return twice(log(1))", 0),
        ("def down(n):\n return log(n) and down(n - 1)\ndef run():\n return down(3)", 1),
        ("def size(x):\n return len(x)\ndef run():\n len = [1]\n return size(len)", 1),
        (
            "def later(x):\n return lambda: x\ndef run():\n return [f() for f in [later(n) for n in (1, 2)]]",
            1,
        ),
        ("def both(x):\n return [x + n for n in (1, 2)]\ndef run():\n n = 10\n return both(n)", 0),
        ("def odd(x):\n return {len for len in x}, len(x)\ndef run():\n return odd([1])", 1),
        ("def add(x, to=[]):\n to.append(x)\n return to\ndef run():\n return [add(n)[:] for n in (1, 2)]", 1),
        ("def run():\n return ['a long message', 'long message', b'/a', b'a', f'{1} long message']", 0),
        ("def step():\n return log(0)\ndef run():\n return [step][0]()", 1),
        ("n = 1\ndef up(x):\n global n\n n += 1\n return x\ndef run():\n return up(n), n", 1),
        ("class A:\n def poll(self):\n  return 1\ndef run():\n return A().poll(), other.poll()", 1),
        ("class A:\n def size(self):\n  return 1\ndef run():\n return getattr(A(), 'size')()", 1),
        ("class A:\n one = 1\n two = one + 1\ndef run():\n return A.one, A.two", 0),
        (
            """
            class A:
                def kind(self): return 1
                def first(self): return log(self.kind())
            class B(A):
                def __init__(self): self.second = 5
                def kind(self): return 2
            def run(): return [(part.first, part.first())[1] for part in (A(), B())], B().second
            """,
            4,
        ),
        (
            """
            class A:
                def step(self): return 1
            def run():
                part = A()
                part.step = lambda: 2
                return part.step()
            """,
            1,
        ),
    ],
)
def test_only_what_is_certain_is_written_out(source, left):
    assert functions_left(source) == left


@pytest.mark.parametrize(
    ("modules", "cause"),
    [
        ({"stray": ""}, "no unit imports stray"),
        ({"node": "from .part import x\ndef f(): pass", "part": "def f(): pass"}, "unit node define f"),
        ({"node": "from .part import x as y", "part": "x = 1"}, "under another name"),
        ({"node": "def f(part, name): return getattr(part, name)"}, "which member"),
        ({"node": "def f(part): return part.__dict__"}, "cannot use __dict__"),
        ({"node": "def f(_v1): pass"}, "which the linker needs"),
        ({"node": "LIMIT = 1\ndef f(): LIMIT = 2"}, "counts as a constant"),
    ],
)
def test_what_cannot_be_linked_safely_is_refused(modules, cause):
    with pytest.raises(ValueError, match=cause):
        link(EMPTY_UNITS | modules)


def test_a_list_lives_no_longer_for_being_made_in_its_caller():
    source = """
        def count():
            parts = [Part() for _ in range(3)]
            return len(sorted(parts, key=id))
        def run():
            total = count() + len([Part() for _ in range(2)])
            return total, len(alive)
    """
    alive, part_class = weakref.WeakSet(), type("Part", (), {"__init__": lambda self: alive.add(self)})
    scope = {"Part": part_class, "alive": alive}
    exec(linked := link(EMPTY_UNITS | {"node": textwrap.dedent(source)})["node"], scope)
    assert linked.count("def ") == 1 and scope["run"]() == (5, 0)


def test_only_code_that_nothing_can_call_after_the_start_is_freed():
    source = """
        class Base:
            def __init__(self): self.made = log(1)
        class Late(Base): pass
        class Early:
            def __init__(self): log(2)
            def prepare(self): return [part for part in map(lambda n: self.deferred(n), [3])]
            def deferred(self, *n): return log(n)
            def callback(self): return log(4)
        def helper(*n): return log(n)
        def shared(*n): return log(n)
        class Runner:
            def __init__(self):
                early = Early()
                self.hook, self.later = early.callback, lambda: early.deferred(5)
                early.prepare(), helper(), shared(), Base()
            def tick(self): return self.hook(), self.later(), shared(), Late().made
    """
    scope = {"log": lambda value: value}
    exec(link(EMPTY_UNITS | {"node": textwrap.dedent(source)})["node"], scope)
    runner = scope["Runner"]()
    scope["free_startup_code"]()
    assert runner.tick() == (4, (5,), (), 1)
    classes = [value for value in scope.values() if isinstance(value, type)]
    members = [*scope.values(), *(member for cls in classes for member in vars(cls).values())]
    # Of nine: two constructors, `prepare` and `helper` are gone.
    assert sum(getattr(member, "__globals__", None) is scope for member in members) == 5


def test_what_a_sole_heir_overrides_is_freed_unless_it_calls_that():
    source = """
        class Base:
            def replaced(self, *n): return log(1)
            def extended(self, *n): return log(2)
            def inherited(self, *n): return log(3)
        class Rounds(Base):
            def replaced(self, *n): return log(4)
            def extended(self, *n): return super().extended() + 10
        def run():
            rounds = Rounds()
            return rounds.replaced(), rounds.extended(), rounds.inherited()
    """
    scope = {"log": lambda value: value}
    exec(link(EMPTY_UNITS | {"node": textwrap.dedent(source)})["node"], scope)
    scope["free_startup_code"]()
    assert scope["run"]() == (4, 12, 3)
    (base,) = [value for value in scope.values() if isinstance(value, type) and value.__base__ is object]
    assert sum(callable(member) for member in vars(base).values()) == 2


def test_no_name_of_the_platform_is_taken_for_the_firmwares_own():
    """Add such a name to PLATFORM_NAMES, or rename the firmware's member."""
    modules = {f"{board.__name__}.{module.name}" for module in pkgutil.iter_modules(board.__path__)}
    modules.remove(f"{board.__name__}.device")  # The harness's own, which the firmware cannot reach.
    classes = [c for m in modules for _, c in inspect.getmembers(importlib.import_module(m), inspect.isclass)]
    offered = [c for c in classes if c.__module__ in modules and not c.__name__.startswith("_")]
    names = {name for part in (*offered, *stdlib.MODULES.values()) for name in dir(part) if name[0] != "_"}
    linked = build(firmware_sources())
    assert "recvinto" in names and names & linked.members.keys() == set()


def test_a_traceback_from_a_board_is_explained(tmp_path):
    part = "class Part:\n    def share(self, n):\n        n += 0\n        return 1 // n\n"
    node = "from .part import Part\n\ndef run():\n    Part().share(0)\n"
    linked = build(EMPTY_UNITS | {"node": node, "part": part}, INTERFACE)
    (tmp_path / "node.mpy").write_bytes(compile_module("mote/node.py", linked.units["node"].encode()))
    command = [program("micropython"), "-c", "import node; node.run()"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    traceback = ended.stdout + ended.stderr
    assert "share" not in traceback
    assert 'File "mote/part.py", line 3, in share\nZeroDivisionError' in linked.explain(traceback)
