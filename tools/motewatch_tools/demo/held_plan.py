"""The plan as the motes themselves hold it, checked against the network as the gateway measured it."""

from typing import Any, NamedTuple

import networkx as nx

import mwccvc
from motewatch.handle import Handle
from motewatch_tools.harness import Topology, World


class HeldPlan(NamedTuple):
    """Plan JSON under the topology's own names, and what is wrong with it."""

    document: dict[str, Any]
    problems: list[str]


def held_plan(world: World, gateway: Handle) -> HeldPlan:
    """Roles and links come from the firmware's memory; status, method and bound from the gateway."""
    intended, measured = gateway.plan_json(), gateway.graph_json()
    held = {mote.id: mote.assignment for mote in world if mote.assignment}
    document: dict[str, Any] = intended | {
        "monitors": sorted(mote_id for mote_id, assignment in held.items() if assignment.role == "monitor"),
        "links": [
            {"a": min(mote_id, peer), "b": max(mote_id, peer), "monitor": mote_id}
            for mote_id, assignment in held.items()
            for peer in assignment.links
        ],
    }
    graph = nx.node_link_graph(measured, edges="edges")
    problems = mwccvc.verify(graph, intended["capacity"], mwccvc.Plan.from_json(document))
    problems += [f"{m.name} has not reported" for m in world if m.state != "off" and m.id not in graph]
    if set(document["monitors"]) != set(intended["monitors"]):
        problems.append("the motes' roles are not yet those of the gateway's plan")
    named = nx.relabel_nodes(graph, {mote.id: mote.name for mote in world})
    return HeldPlan(
        _with_names(document, world) | {"network": nx.node_link_data(named, edges="edges")}, problems
    )


def describe_held(document: dict[str, Any], topology: Topology) -> str:
    """Also says how far the links that the motes measured are from those of the topology."""
    measured = {frozenset((link["a"], link["b"])) for link in document["links"] + document["unwatched"]}
    different = len(measured ^ set(map(frozenset, topology.graph().edges)))
    text = f"the motes hold a valid plan for the {len(measured)} links that they measured"
    return f"{text}; {different} marginal links were measured on the other side of 0.5" if different else text


def _with_names(document: dict[str, Any], world: World) -> dict[str, Any]:
    def renamed(links: list[dict[str, str]]) -> list[dict[str, str]]:
        return [{key: world[mote_id].name for key, mote_id in link.items()} for link in links]

    lists = {
        key: [world[i].name for i in document[key]] for key in ("monitors", "crowded") if key in document
    }
    links = {key: renamed(document[key]) for key in ("links", "unwatched")}
    return document | lists | links | {"ids": {mote.name: mote.id for mote in world}}
