"""Turns a new network model into an event. This imports pandapower."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from agc_service.config.limits import MAX_MODELS
from agc_service.database.rows import fleets, models, queue
from agc_service.database.rows.events import EventRow
from agc_service.database.tables import new_id
from agc_service.dispatching.changes.differences import branch_identities
from agc_service.dispatching.changes.doubts import row_of
from agc_service.dispatching.changes.new_model import carry_over
from agc_service.dispatching.changes.relabelling import Labels, absent_label, relabelled_event
from agc_service.dispatching.model.matching import Identity, identities, match, new_labels
from agc_service.errors import Fault, InvalidInputError, TooLargeError, listing
from agc_service.grids.flows.writing import holds_added_load
from agc_service.grids.loading import LoadedGrid
from agc_service.schemas import EventRequest, Excluded, GridOptions, Notice, Unit
from agc_service.service.events.model import Submission
from agc_service.service.events.preparing import Prepared
from agc_service.service.models.reading import ReadModel, read_model, request_digest
from agc_service.service.models.renumbering import record_new_ids
from agc_service.service.models.stored import notes_of, options_of, units_as_read
from agc_service.service.session import GridSession
from agc_service.service.sources import Source
from agc_service.service.store import Store

# The grid keeps its own base points, so these warnings about the file's are dropped.
_ABOUT_BASE_POINTS = ("base_not_economic", "base_outside_limits", "off_with_output")


def model_submission(
    store: Store, submission: Submission, source: Source, given: dict[str, Any]
) -> Submission:
    """The event that brings in this model. Reading options that are not `given` stay as they were.

    `submission` has the event's `at`, `after_event` and `dry_run`.
    """
    with GridSession.reading(store, submission.grid) as session:
        _check_room(session)
        clock, before = session.grid.clock, options_of(session, session.last_state)
    if given.get("clock", clock) != clock:
        detail = f"This grid has a {clock} clock, which a model cannot change. Leave it out."
        raise InvalidInputError(Fault(detail, "/clock"))
    options = GridOptions(**before.model_dump(exclude={"base_point"}) | given)
    model, digest = read_model(source, options), request_digest(source, options)

    # With the digest in the note, another model under the same idempotency key is refused.
    sent = submission.request.model_dump(mode="json", exclude_unset=True, exclude={"note"})
    request = EventRequest(**sent, note=f"New network model {digest[:12]}")
    recorded = request.model_dump(mode="json", exclude_unset=True)
    case = {"case": source.network} if isinstance(source.network, str) else {}
    recorded["network"] = options.model_dump(exclude={"clock"}, exclude_defaults=True) | case

    def step(session: GridSession, prepared: Prepared) -> Prepared:
        prepared = _on_model(session, prepared, model)
        return prepared._replace(fields={**prepared.fields, "request": recorded})

    return submission._replace(request=request, step=step)


def _check_room(session: GridSession) -> None:
    if models.count_models(session) >= MAX_MODELS:
        raise TooLargeError(
            f"The grid has {MAX_MODELS:,} models, which is the limit. Set AGC_RETENTION, which "
            "deletes old ones, or add a new grid."
        )


def _on_model(session: GridSession, before: Prepared, model: ReadModel) -> Prepared:
    loaded = model.loaded
    carried = carry_over(
        before.state,
        before.p_mw,
        loaded.units,
        before.network,
        loaded.network,
        last_read=units_as_read(session, before.state),
        idle=set(map(row_of, loaded.excluded)),
        holds_added_load=holds_added_load(loaded.net, session.grid.name),
    )
    state = replace(carried.state, model_id=new_id(), area=loaded.area)
    excluded = notes_of(session, before.state).excluded
    awaited = {absent_label(was.unit) for was in state.absent}
    labels = *_new_labels(before, excluded, loaded, carried.labels), awaited
    new_ids = _new_ids(before, excluded, loaded) | _new_branch_ids(before, loaded)

    def write(session: GridSession, event: EventRow) -> None:
        _check_room(session)
        models.insert_files(session, state.model_id, model.files)
        fleets.insert_whole(session, state.model_id, loaded.units)
        record_new_ids(session, event, state.model_id, new_ids)
        for entry, request in _relabelled_queue(session, *labels):
            queue.rewrite(session, entry, request)

    lists = ("added", "removed", "changed", "renumbered")
    return before._replace(
        state=state,
        p_mw=carried.p_mw,
        network=loaded.network,
        warnings=[
            *before.warnings,
            *(warning for warning in loaded.warnings if warning.code not in _ABOUT_BASE_POINTS),
            *carried.warnings,
            *_queue_warning(_relabelled_queue(session, *labels)),
        ],
        fields={field: getattr(carried, field) for field in lists}
        | {"differences": [each.model_dump(mode="json") for each in carried.differences]},
        writes=[*before.writes, write],
    )


def _new_ids(
    before: Prepared, excluded: list[Excluded], loaded: LoadedGrid
) -> dict[str, str | None]:
    """Old id to new id, or to None if gone, for units and excluded generators whose id changes."""
    units = before.state.fleet.units
    found = match(identities(units), identities(loaded.units))
    taken = set(found.values())
    old = _idle_identities([*(unit for unit in units if unit.id not in found), *excluded])
    new = _idle_identities([*(u for u in loaded.units if u.id not in taken), *loaded.excluded])
    new_ids = dict.fromkeys(element.id for element in old) | match(old, new) | found
    return {was: now for was, now in new_ids.items() if was != now}


def _new_branch_ids(before: Prepared, loaded: LoadedGrid) -> dict[str, str | None]:
    old = branch_identities(before.network)
    found = match(old, branch_identities(loaded.network))
    return {branch.id: found.get(branch.id) for branch in old if found.get(branch.id) != branch.id}


def _idle_identities(elements: Iterable[Unit | Excluded]) -> list[Identity]:
    """Excluded generators have no limits to match by, so their bus and name must both agree."""
    return [Identity(e.id, e.name, (e.bus, e.name)) for e in elements]


def _new_labels(
    before: Prepared, excluded: list[Excluded], loaded: LoadedGrid, of_units: Labels
) -> tuple[Labels, Labels]:
    """The new labels of units, including excluded generators, and of branches."""
    idle = new_labels(
        _idle_identities(excluded), _idle_identities([*loaded.excluded, *loaded.units])
    )
    units = {label: now for label, now in idle.items() if not before.state.fleet.has(label)}
    branches = new_labels(branch_identities(before.network), branch_identities(loaded.network))
    return units | dict(of_units), branches


def _relabelled_queue(
    session: GridSession, units: Labels, branches: Labels, awaited: set[str]
) -> list[tuple[queue.QueueRow, dict[str, Any]]]:
    """The queued events whose ids the new model changes, each with its rewritten request."""
    entries = queue.read_waiting(session) if units or branches else []
    pairs = (
        (entry, relabelled_event(entry.request, units, branches, awaited)) for entry in entries
    )
    return [(entry, request) for entry, request in pairs if request != entry.request]


def _queue_warning(changed: list[tuple[queue.QueueRow, dict[str, Any]]]) -> list[Notice]:
    detail = (
        f"Queued events ({listing(entry.id for entry, _ in changed)}) name units or branches that "
        "are renumbered or gone. They now have the new ids, and skip what is gone."
    )
    return [Notice(code="queue_changed", detail=detail)] if changed else []
