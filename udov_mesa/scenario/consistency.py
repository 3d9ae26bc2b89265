"""Checks of parameters against each other. None of them depends on the seed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from udov_mesa.rules.udov import speed_for
from udov_mesa.scenario import placement
from udov_mesa.scenario.features import Brake, Change, Detector, Signal, Zone
from udov_mesa.scenario.fleet import driver_kinds, may_overlap, share_counts
from udov_mesa.scenario.start import Start
from udov_mesa.support.checks import ParameterError, refuse, warn
from udov_mesa.support.limits import MAX_DISTANCE

if TYPE_CHECKING:
    from udov_mesa.scenario.parameters import Parameters


def check(p: Parameters) -> None:
    """Raise on a contradiction; warn of a value that does nothing, and of overlaps to come."""
    _check_fleet(p)
    _check_length(p)
    _check_start(p)
    events: list[Brake | Change] = [*p.brakes, *p.changes]
    for event in events:
        check_event(p, event)
    if p.ring and p.lead_profile:
        raise _no_lead_vehicle("lead_profile")
    check_all_places(p, p.length)
    _warn_of_unused(p)
    if may_overlap(p):
        C, T = min(driver_kinds(p), key=lambda kind: kind[0] - kind[1])
        warn(
            f"stop_headway (C = {C}) is not above max_speed (T = {T}), so vehicles can overlap. "
            "The equation still holds; min_spacing below 1 shows where they do."
        )


def check_event(p: Parameters, event: Brake | Change) -> None:
    """Refuse a brake or a change that this road cannot have."""
    name = "brakes" if isinstance(event, Brake) else "changes"
    if event.vehicle is not None and event.vehicle >= p.n_vehicles:
        raise _no_such_vehicle(name, event.vehicle, p)
    if isinstance(event, Change) and p.ring:
        for field in event.values().keys() & {"headway", "lead_profile"}:
            raise _no_lead_vehicle(field)


def check_all_places(p: Parameters, length: int | None) -> None:
    """`check_places` for everything that `p` holds. Some starts settle a ring's length late."""
    check_places(p, length, zones=p.zones, signals=p.signals, detectors=p.detectors)
    for change in p.changes:
        check_places(p, length, zones=change.zones, signals=change.signals)


def check_places(
    p: Parameters, length: int | None, **fixtures: Sequence[Zone | Signal | Detector] | None
) -> None:
    """Refuse a zone, signal or detector that no vehicle can reach."""
    rear = placement.rear_position(p)
    for name, items in fixtures.items():
        for item in items or ():
            span = (item.start, item.end - 1) if isinstance(item, Zone) else (item.position,)
            if p.ring and length is not None and (span[0] < 0 or span[-1] >= length):
                reason = f"the ring's cells are 0 to {length - 1:,}"
            elif not p.ring and span[-1] < rear:
                reason = f"it lies behind the rearmost vehicle, which starts at {rear:,}"
            else:
                continue
            raise ParameterError(f"{name}: {item} is off the road: {reason}.", name)


def _check_fleet(p: Parameters) -> None:
    if not p.fleet:
        return
    listed = Counter(vehicle for kind in p.fleet for vehicle in kind.vehicles or ())
    for vehicle, count in listed.items():
        if vehicle >= p.n_vehicles:
            raise _no_such_vehicle("fleet", vehicle, p)
        if count > 1:
            raise ParameterError(f"fleet lists vehicle {vehicle} more than once.", "fleet")
    shares = sum(kind.share or 0 for kind in p.fleet)
    if shares > 1 + 1e-9 or len(listed) + sum(share_counts(p)) > p.n_vehicles:
        raise ParameterError(
            f"fleet asks for more than all {p.n_vehicles:,} vehicles: its shares add up to "
            f"{shares:g}, and it lists {len(listed):,} by index.",
            "fleet",
        )


def _check_length(p: Parameters) -> None:
    by_position = isinstance(p.start, Start) and p.start.positions is not None
    if p.length is None:
        if p.start == "random" or (p.ring and (by_position or p.start == "jam")):
            raise ParameterError(f'start={p.start!r} needs road="ring" and a length.', "length")
    elif not p.ring:
        message = f'length={p.length:,} is for a ring. Add road="ring", or leave length out.'
        raise ParameterError(message, "length")
    elif p.n_vehicles > p.length:
        raise refuse("n_vehicles", p.n_vehicles, f"at most the ring's length, {p.length:,}")
    elif p.start == "disturbed":
        raise ParameterError(
            f"start='disturbed' sets the ring's length from its headways, so length={p.length:,} "
            "cannot be given too. Leave length out, or start 'random', 'even' or 'jam'.",
            "length",
        )


def _check_start(p: Parameters) -> None:
    if p.n_disturbed > p.n_vehicles:
        raise refuse("n_disturbed", p.n_disturbed, f"at most n_vehicles, {p.n_vehicles:,}")
    if p.start_speed > p.max_speed:
        raise refuse("start_speed", p.start_speed, f"at most max_speed, {p.max_speed:,}")
    if isinstance(p.start, Start):
        _check_given_start(p, p.start)
    elif p.start == "disturbed":
        _check_uniform_flow(p, p.amplitude if p.n_disturbed else 0)
    elif p.start == "even" and p.length is None:
        if p.headway <= p.start_speed:
            allowed = f"above start_speed, {p.start_speed:,}, or the vehicles start on each other"
            raise refuse("headway", p.headway, allowed)
        _check_extent(p, p.headway)
    elif p.start == "jam":
        _check_jam(p)
    elif p.start == "kink":
        if not p.ring and p.headway > p.stop_headway:
            allowed = f"at most stop_headway, {p.stop_headway:,}: a kink's lead vehicle is stopped"
            raise refuse("headway", p.headway, allowed)
        _check_extent(p, p.stop_headway + 2 * p.max_speed)
    if p.length is not None and p.start == "kink" and not p.fleet:
        placement.place(p, p.stop_headway, p.max_speed, None)


def _check_given_start(p: Parameters, start: Start) -> None:
    if start.disturbance is not None:
        if len(start.disturbance) > p.n_vehicles:
            allowed = f"at least the {len(start.disturbance):,} that the start disturbs"
            raise refuse("n_vehicles", p.n_vehicles, allowed)
        _check_uniform_flow(p, -min(0, int(start.disturbance.min())))
    elif start.n_vehicles != p.n_vehicles:
        raise refuse("n_vehicles", p.n_vehicles, f"{start.n_vehicles:,}, as in the start")
    if not p.fleet and (start.disturbance is None or p.length is not None):
        placement.place(p, p.stop_headway, p.max_speed, None)


def _check_uniform_flow(p: Parameters, squeeze: int) -> None:
    _check_extent(p, p.headway + squeeze)
    spacing = min(p.headway - speed_for(p.headway, C, T) for C, T in driver_kinds(p))
    if spacing - squeeze < 1 and not may_overlap(p):
        raise ParameterError(
            f"The start can overlap: at headway={p.headway:,} the spacing is {spacing:,}, and a "
            f"disturbance of amplitude {squeeze:,} takes it below 1. Keep the amplitude below "
            f"{spacing:,}, or raise the headway.",
            "amplitude" if squeeze > 1 and p.start == "disturbed" else "headway",
        )


def _check_jam(p: Parameters) -> None:
    kinds = driver_kinds(p)
    needed = sum(count * int(placement.jam_spacing(p, *kind)) for kind, count in kinds.items())
    if p.length is not None and needed > p.length:
        raise ParameterError(
            f"n_vehicles={p.n_vehicles:,} do not fit: as a jam at spacing C − T they need "
            f"{needed:,} cells, and length is {p.length:,}.",
            "n_vehicles",
        )
    _check_extent(p, needed // p.n_vehicles)


def _check_extent(p: Parameters, spacing: int) -> None:
    if p.n_vehicles * spacing > MAX_DISTANCE:
        allowed = f"at most {MAX_DISTANCE // spacing:,} at this headway (10^15 cells of road)"
        raise refuse("n_vehicles", p.n_vehicles, allowed)


def _warn_of_unused(p: Parameters) -> None:
    defaults = type(p)
    disturbed = p.start == "disturbed"
    flows_at_headway = (
        disturbed
        or (p.start == "even" and p.length is None)
        or (isinstance(p.start, Start) and p.start.disturbance is not None)
    )
    uses_headway = flows_at_headway or not p.ring or p.start == "kink"
    for name, default, is_used in (
        ("start_speed", defaults.start_speed, p.start in ("even", "random")),
        ("amplitude", defaults.amplitude, disturbed),
        ("n_disturbed", min(defaults.n_disturbed, p.n_vehicles), disturbed),
        ("headway", defaults.headway, uses_headway),
    ):
        if not is_used and getattr(p, name) != default:
            place = " on a ring" if name == "headway" else ""
            start = f"start={p.start!r}" if isinstance(p.start, str) else "an explicit start"
            warn(f"{name}={getattr(p, name)} has no effect{place} with {start}.")


def _no_such_vehicle(name: str, vehicle: int, p: Parameters) -> ParameterError:
    message = f"{name}: there is no vehicle {vehicle:,}; they are 0 to {p.n_vehicles - 1:,}."
    return ParameterError(message, name)


def _no_lead_vehicle(name: str) -> ParameterError:
    return ParameterError(f"{name} steers the lead vehicle, and a ring has none.", name)
