"""The JSON formats: node-link, meshviewer and Zigbee2MQTT's network map."""

from collections import defaultdict

from motewatch_tools.graphfiles import values
from motewatch_tools.graphfiles.json_text import json_document, records_at
from motewatch_tools.graphfiles.network import MAX_MOTES, Draft, Pair
from motewatch_tools.graphfiles.problems import FileProblem, counted, quoted
from motewatch_tools.graphfiles.records import Record, add_links, add_motes
from motewatch_tools.graphfiles.values import Cell

EXPORT_VERSION = 1
_WRAPPERS = ("payload", "data", "value", "attributes", "graph")
_NO_ZIGBEE_ADDRESS = ("0x0000000000000000", "0xffffffffffffffff")


def read_json_graph(text: str, draft: Draft) -> None:
    with json_document(text) as document:
        root = _unwrap(document)
        nodes = _nodes(root)
        links = records_at(root, "links" if "links" in root else "edges")
        keys = {key for record in nodes[:10] + links[:10] for key in record}
        if keys & {"ieeeaddr", "sourceieeeaddr"}:
            _read_zigbee_map(nodes, links, draft)
        elif "source_tq" in keys:
            _read_meshviewer(nodes, links, draft)
        else:
            _read_node_link(root, nodes, links, draft)


def _unwrap(document: object) -> Record:
    """The object with the links, which MQTT responses and Home Assistant wrap in others."""
    while isinstance(document, Record):
        if "monitors" in document and "nodes" not in document:
            raise FileProblem("is a plan, not a graph; give the file that the plan was made from")
        if "links" in document or "edges" in document:
            return document
        if document.get("type") in ("graphviz", "plantuml"):
            raise FileProblem("is a drawing of a Zigbee network; ask Zigbee2MQTT for the map of type raw")
        document = next((document[key] for key in _WRAPPERS if key in document), None)
    raise FileProblem('is JSON, but not a graph: an object with "nodes" and "links" (or "edges") is expected')


def _nodes(root: Record) -> list[Record]:
    nodes = root.get("nodes", [])
    if isinstance(nodes, list) and len(nodes) > MAX_MOTES:
        raise FileProblem(f"has more than the limit of {MAX_MOTES:,} motes; split the network")
    if isinstance(nodes, list) and all(isinstance(node, str | int) for node in nodes):
        return [Record(root.line, {"id": node}) for node in nodes]
    return records_at(root, "nodes")


def _read_node_link(root: Record, nodes: list[Record], links: list[Record], draft: Draft) -> None:
    draft.format_name = "node-link JSON"
    found = root.get("graph")
    settings = found if isinstance(found, Record) else Record(root.line, {})
    refuse_newer(settings if "v" in settings else root, EXPORT_VERSION)
    if not any("id" in node for node in nodes) and all(isinstance(link.get("source"), int) for link in links):
        for position, node in enumerate(nodes):  # D3 and old networkx link nodes by their position
            node["id"] = position
    add_motes(nodes, draft)
    add_links(links, values.flag(root.get("directed"), "directed", root.line), draft)
    draft.capacity = values.capacity(settings.get("capacity"), settings.line)
    required = settings.get("required")
    for mote_id in required if isinstance(required, list) else ():
        draft.add_mote(values.mote_id(mote_id, settings.line)).required = True


def refuse_newer(record: Record, known_version: int) -> None:
    version = record.get("v")
    if isinstance(version, int) and version > known_version:
        raise FileProblem(f"is version {quoted(version)} of its format; upgrade motewatch", record.line)


def _read_meshviewer(nodes: list[Record], links: list[Record], draft: Draft) -> None:
    draft.format_name = "meshviewer JSON"
    draft.notes.append("the routing metric TQ stands in for the delivery ratio")
    radio = [link for link in links if str(link.get("type", "wifi")).strip().lower().startswith("wifi")]
    draft.leave_out("link", "not Wi-Fi (cable or VPN)", len(links) - len(radio))
    forth, back = (
        values.ratios([Cell(link.get(key), link.line) for link in radio], key)
        for key in ("source_tq", "target_tq")
    )
    parallels: dict[Pair, list[tuple[float, float]]] = defaultdict(list)
    for link, forth_tq, back_tq in zip(radio, forth, back, strict=True):
        a, b = (values.mote_id(link.get(end), link.line) for end in ("source", "target"))
        tqs = forth_tq or 0.0, back_tq or 0.0
        parallels[min(a, b), max(a, b)].append(tqs if a < b else tqs[::-1])
    draft.leave_out("link", "parallel to a better one", len(radio) - len(parallels))
    for (a, b), candidates in parallels.items():
        best_forth, best_back = max(candidates, key=sorted)  # judged by the worse direction
        draft.add_direction(a, b, best_forth)
        draft.add_direction(b, a, best_back)
    unlinked = sum(str(node.get("node_id")) not in draft.motes for node in nodes)
    draft.leave_out("node", "no Wi-Fi link", unlinked)


def _read_zigbee_map(nodes: list[Record], links: list[Record], draft: Draft) -> None:
    draft.format_name = "a Zigbee2MQTT network map"
    # End devices keep no neighbour table, so needing both directions would drop all of them.
    draft.notes.append("the map has LQI, not delivery ratios: a link listed by either end counts")
    for link in links:
        ends = _zigbee_address(link, "source"), _zigbee_address(link, "target")
        if any(end in _NO_ZIGBEE_ADDRESS for end in ends):
            draft.leave_out("link", "one end has no valid address")
        else:
            draft.add_link(*ends)
    unlinked = sum(str(node.get("ieeeaddr")).lower() not in draft.motes for node in nodes)
    draft.leave_out("device", "no link in the scan", unlinked)
    if failed := sum(bool(node.get("failed")) for node in nodes):
        draft.notes.append(f"{counted(failed, 'device')} did not answer the scan, so links may be missing")


def _zigbee_address(link: Record, end: str) -> str:
    device = link.get(end)
    address = device.get("ieeeaddr") if isinstance(device, Record) else link.get(f"{end}ieeeaddr")
    return values.mote_id(address, link.line).lower()
