"""DIMACS graphs: `p edge N M`, then `e U V` for each link and `n ID WEIGHT` or `v ID WEIGHT` for a weight."""

import re
from collections.abc import Sequence

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.network import MAX_MOTES, Draft
from motewatch_tools.graphfiles.problems import FileProblem, quoted
from motewatch_tools.graphfiles.values import Cell, is_whole

_PROBLEM_LINE = re.compile(r"^[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$", re.IGNORECASE | re.MULTILINE)


def is_dimacs(text: str) -> bool:
    return _PROBLEM_LINE.search(text, 0, 1_000_000) is not None


def read_dimacs(lines: Sequence[str], draft: Draft) -> None:
    draft.format_name = "DIMACS"
    start = next((index for index, line in enumerate(lines) if _PROBLEM_LINE.match(line)), 0)
    link_count = _read_problem_line(lines[start], start + 1, draft)
    links_found = 0
    weights: list[tuple[str, Cell]] = []
    for line, text in enumerate(lines, 1):
        match text.lower().split():
            case ["n" | "v", mote, weight]:
                weights.append((_mote(mote, line, draft), Cell(weight, line)))
            case ["e" | "a", a, b] | ["e" | "a", a, b, _] | [a, b] if a.isdigit():
                draft.add_link(_mote(a, line, draft), _mote(b, line, draft))
                links_found += 1
            case [word, *_] if line > start + 1 and word[0] not in "c#%":
                raise FileProblem(f"{quoted(text)} is not `e U V`, `n ID WEIGHT` or a `c` comment", line)
    _set_weights(weights, draft)
    # Some files count each link once for each of its ends.
    if links_found < link_count != 2 * links_found:
        cause = f"announces {link_count} links, but {links_found} follow; is the file cut short?"
        raise FileProblem(cause, start + 1)


def _read_problem_line(text: str, line: int, draft: Draft) -> int:
    words = text.lower().split()
    if len(words) != 4 or words[1] in ("cnf", "wcnf", "sat") or not all(map(is_whole, words[2:])):
        raise FileProblem(f"{quoted(text)} is not a graph's `p edge N M`", line)
    if int(words[2]) > MAX_MOTES:
        raise FileProblem(f"announces more than the limit of {MAX_MOTES:,} motes", line)
    for number in range(1, int(words[2]) + 1):
        draft.add_mote(str(number))
    return int(words[3])


def _mote(text: str, line: int, draft: Draft) -> str:
    mote_id = text.lstrip("0")
    if mote_id not in draft.motes:
        raise FileProblem(f"mote {quoted(text)} is not among the announced 1 to {len(draft.motes)}", line)
    return mote_id


def _set_weights(stated: list[tuple[str, Cell]], draft: Draft) -> None:
    for (mote_id, cell), weight in zip(stated, values.weights([cell for _, cell in stated]), strict=True):
        if draft.motes[mote_id].weight not in (None, weight):
            raise FileProblem(f"mote {mote_id} is listed before with another weight; keep one", cell.line)
        draft.motes[mote_id].weight = weight
