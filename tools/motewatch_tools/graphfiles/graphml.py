"""GraphML. It is read with expat, not networkx, so that a message can give the line."""

from xml.parsers import expat

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.network import Draft
from motewatch_tools.graphfiles.problems import FileProblem, quoted
from motewatch_tools.graphfiles.records import MAX_RECORDS, Record, add_links, add_motes

_MAX_DEPTH = 100
_OWNERS = ("graph", "node", "edge")


def read_graphml(text: str, draft: Draft) -> None:
    draft.format_name = "GraphML"
    if text.count("<") - text.count("</") > MAX_RECORDS:
        raise FileProblem(f"has more than the limit of {MAX_RECORDS:,} elements; split the network")
    document = _Document(text)
    graphs = document.records["graph"]
    if not graphs:
        raise FileProblem("has no <graph> element")
    if len(graphs) > 1:
        draft.notes.append(f"{len(graphs)} graphs, nested or side by side, are read as one")
    draft.capacity = values.capacity(graphs[0].get("capacity"), graphs[0].line)
    add_motes(document.records["node"], draft)
    add_links(document.records["edge"], graphs[0].get("edgedefault") == "directed", draft)


class _Document:
    """Collects a record for each graph, node and edge, with its <data> and the defaults of its <key>s."""

    def __init__(self, text: str) -> None:
        self.records: dict[str, list[Record]] = {owner: [] for owner in _OWNERS}
        self._key_names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, object]] = {owner: {} for owner in _OWNERS}
        self._open: list[tuple[str, Record]] = []
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parse(text)

    def _parse(self, text: str) -> None:
        body = text.lstrip()
        self._lines_before = text.count("\n", 0, len(text) - len(body))
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EntityDeclHandler = self._refuse_entity
        try:
            self._parser.Parse(body, True)
        except expat.ExpatError as error:
            cause = f"is not well-formed XML: {expat.ErrorString(error.code)}"
            raise FileProblem(cause, error.lineno + self._lines_before) from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_before

    def _refuse_entity(self, *_: object) -> None:
        raise FileProblem("declares an XML entity, which could expand without limit; remove it", self._line)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        if not self._open and tag != "graphml":
            raise FileProblem(f"is XML, but starts with {quoted(name)}; export it as GraphML", self._line)
        if tag == "hyperedge":
            raise FileProblem("has a hyperedge; a link has exactly two ends", self._line)
        if len(self._open) > _MAX_DEPTH:
            raise FileProblem(f"is nested more than {_MAX_DEPTH} deep", self._line)
        stated = {key.lower(): value for key, value in attributes.items()}
        record = Record(self._line, {**self._defaults.get(tag, {}), **stated})
        if tag in _OWNERS:
            self.records[tag].append(record)
        elif tag == "key":
            self._key_names[stated.get("id", "")] = stated.get("attr.name", stated.get("id", "")).lower()
        self._open.append((tag, record))
        self._text.clear()

    def _end(self, _: str) -> None:
        tag, record = self._open.pop()
        if tag not in ("data", "default"):
            return
        value = "".join(self._text).strip()
        parent_tag, parent = self._open[-1]
        if tag == "default" and parent_tag == "key":
            for owner in _OWNERS:
                if parent.get("for", "all") in (owner, "all"):
                    self._defaults[owner][self._key_names[str(parent.get("id", ""))]] = value
        elif tag == "data" and parent_tag in _OWNERS:
            key = str(record.get("key"))
            name = self._key_names.get(key, key.lower())
            if name not in ("id", "source", "target"):  # data may not replace the structure
                parent[name] = value
