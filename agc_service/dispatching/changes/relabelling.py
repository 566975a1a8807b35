"""Rewrites what names units and branches, so that it means the same ones in a new model."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

from agc_service.dispatching.model.state import GridState
from agc_service.errors import listing
from agc_service.schemas import Communication, Notice, Unit

Labels = Mapping[str, str | None]  # as `matching.new_labels` gives them

_GONE = " (not in the model)"
_NAMING = ("trip", "outage", "restore", "units")
_NO_CHANGES = ("at", "note", "ramp_s")


def absent_label(unit: Unit) -> str:
    """What the queue calls a unit that may come back. Another may take its id meanwhile."""
    return f"{unit.id} at bus {unit.bus}{_GONE}"


def relabelled_event(
    fields: Mapping[str, Any], units: Labels, branches: Labels, awaited: Collection[str]
) -> dict[str, Any]:
    """An event's fields with the new labels. Of what is gone, it keeps the `awaited` labels."""
    new = dict(fields)
    for name, labels in zip(_NAMING, (units, branches, {**branches, **units}, units), strict=True):
        if old := fields.get(name):
            now = [labels.get(label, label) or label + _GONE for label in old]
            new[name] = dict(zip(now, old.values(), strict=True)) if name == "units" else now
    if graphs := (fields.get("communication") or {}).get("graphs"):
        linked = {was: None if now in awaited else now for was, now in units.items()}
        new["communication"] = fields["communication"] | {
            "graphs": [_relabelled_graph(graph, linked) for graph in graphs]
        }
    return without_gone(new, awaited)


def without_gone(fields: Mapping[str, Any], awaited: Collection[str] = ()) -> dict[str, Any]:
    """The event without what is gone. If nothing would be left it is unchanged, and so fails."""
    new = dict(fields)
    for name in _NAMING:
        if old := fields.get(name):
            kept = [label for label in old if label in awaited or not label.endswith(_GONE)]
            new[name] = {label: old[label] for label in kept} if name == "units" else kept
    is_empty = all(v in (None, [], {}) for name, v in new.items() if name not in _NO_CHANGES)
    return dict(fields) if is_empty else new


def with_links_kept(
    state: GridState, labels: Labels, added: Sequence[str]
) -> tuple[GridState, list[Notice]]:
    """The state with its listed communication links relabelled, and still connected."""
    communication = state.options.communication
    if communication is None or communication.graphs is None:
        return state, []
    graphs = [_relabelled_graph(graph, labels) for graph in communication.graphs]
    linked = [link[0] for graph in graphs for link in graph][:1]
    others = linked or [unit for unit in state.fleet.ids if unit not in added][:1]
    graphs[0] += [list(link) for link in pairwise([*others, *added])]
    fields = communication.model_dump() | {"graphs": graphs}
    detail = (
        f"communication had no link to {listing(added)}, so one was added. Send communication to "
        "choose the links."
    )
    warnings = [Notice(code="links_added", units=list(added), detail=detail)] if added else []
    return state.with_options(communication=Communication(**fields)), warnings


def _relabelled_graph(graph: Sequence[Sequence[Any]], labels: Labels) -> list[list[Any]]:
    """The graph with new labels. A removed unit's neighbours are linked to each other."""
    links = []
    leader: dict[str, str] = {}  # joins the gone units that were linked to each other

    def first(label: str) -> str:
        while label in leader:
            label = leader[label]
        return label

    stranded = []
    for one, other, *weight in graph:
        ends = labels.get(one, one), labels.get(other, other)
        if None not in ends:
            links.append([*ends, *weight])
        elif ends != (None, None):
            stranded.append((one, ends[1]) if ends[0] is None else (other, ends[0]))
        elif first(one) != first(other):
            leader[first(one)] = first(other)
    neighbours: dict[str, dict[str | None, None]] = {}
    for gone, neighbour in stranded:
        neighbours.setdefault(first(gone), {})[neighbour] = None
    return links + [list(link) for group in neighbours.values() for link in pairwise(group)]
