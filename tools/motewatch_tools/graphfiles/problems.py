"""How readers say what is wrong with a file, and where."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from motewatch.errors import InputError


class FileProblem(Exception):
    """What is wrong, with the line if there is one. `blaming` adds the name of the file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line


@contextmanager
def blaming(file_name: str) -> Iterator[None]:
    """Turn a `FileProblem` into the one-line error that the user sees."""
    try:
        yield
    except FileProblem as problem:
        place = file_name if problem.line is None else f"{file_name}, line {problem.line}"
        raise InputError(f"{place}: {problem.cause}") from None


def quoted(value: object) -> str:
    """A value from a file, short and with control characters escaped, for use in a message."""
    if isinstance(value, list | dict):
        return "[...]" if isinstance(value, list) else "{...}"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def examples(names: Sequence[str], limit: int = 5) -> str:
    return ", ".join(names[:limit]) + (", ..." if len(names) > limit else "")
