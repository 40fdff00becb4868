"""One circuit that makes any change to a state.

It applies a ladder operator for each leg, in this order:

    remove fermions, remove antifermions, step the bosons, create antifermions, create fermions

All removals come first, so a list never holds more than its final momentum and always fits its
slots. The creations take their legs backwards, so reversing the legs gives exactly the adjoint.
The legs must be in `normal_order`.

A Majorana fermion needs nothing more: there are no antifermions, so its psis only remove and its
conjugates only create, and it may have up to three of each.

A *survey* only looks: it finds whether the state allows the change, and how full the modes are.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from lfbloqs.arithmetic.addition import add, add_or_subtract, equal, less_than
from lfbloqs.encodings.compact import CompactEncoding
from lfbloqs.oracles.changes.legs import Leg, Legs, reverse_if
from lfbloqs.oracles.counting import is_occupied, limits_particles, particle_number
from lfbloqs.physics.states.fock import Species
from lfbloqs.registers.ladders import Outcome, insert_key, occupancy, remove_key, step_occupancy
from lfbloqs.registers.moves import Slots
from lfbloqs.wiring import ONE, Bit, Bits, Circuit, block, constant, inverted, staged
from lfbloqs.wiring.circuit import Step


class _Ladder(NamedTuple):
    key: Bits
    enabled: Bit


class _SetChange(NamedTuple):
    """What a change does to the fermions, or to the antifermions."""

    slots: Slots
    removals: list[_Ladder]
    creations: list[_Ladder]


def _set_changes(
    c: Circuit, state: Bits, legs: Legs, encoding: CompactEncoding
) -> tuple[_SetChange, _SetChange]:
    def on_set(
        species: Species, slots: Slots, removing: Sequence[Leg], creating: Sequence[Leg]
    ) -> _SetChange:
        def ladder(leg: Leg, is_on: Bit) -> _Ladder:
            return _Ladder(encoding.stored_key(species, leg.label, leg.momentum), is_on)

        if not slots:
            return _SetChange(slots, [], [])
        removals = [ladder(leg, c.parity([leg.present, leg.created])) for leg in removing]
        return _SetChange(slots, removals, [ladder(leg, leg.created) for leg in creating[::-1]])

    fermions, antifermions, _ = encoding.stored_lists(state)
    return (
        on_set("fermion", fermions, legs.psis, legs.conjugates),
        on_set("antifermion", antifermions, legs.conjugates, legs.psis),
    )


def _boson_keys(legs: Legs, encoding: CompactEncoding) -> list[Bits]:
    return [encoding.stored_key("boson", leg.label, leg.momentum) for leg in legs.bosons]


@block
@staged
def has_room(c: Circuit, state: Bits, legs: Legs, *, encoding: CompactEncoding) -> Bit:
    """Whether the state has at most `max_particles` after the change, if it can be made at all."""
    if not limits_particles(encoding.space):
        return ONE
    most = encoding.space.most_particles
    number = particle_number(c, encoding.stored_lists(state), encoding, most.bit_length())
    total = [*number, *c.zeros((most + len(legs.all)).bit_length() - len(number))]
    for leg in legs.all:
        add_or_subtract(c, ~leg.created, total, [], leg.present)
    return ~less_than(c, constant(most), total)


def _sign_of_passing(
    c: Circuit, fermions: Slots, antifermions: _SetChange, enabled: Bit, encoding: CompactEncoding
) -> None:
    """Each antifermion operator passes all the fermions that the change leaves alone."""
    ladders = [*antifermions.removals, *antifermions.creations]
    with c.record() as counting:
        is_odd = c.and_(enabled, c.parity(ladder.enabled for ladder in ladders))
    for slot in fermions if ladders else []:
        with c.record(keep=True) as testing:
            is_passed = is_occupied(c, slot, "fermion", encoding)
        c.negate_phase(is_odd, is_passed)
        c.undo(testing)
    c.undo(counting)


@block
def change_state(
    c: Circuit,
    state: Bits,
    legs: Legs,
    enabled: Bit,
    *,
    encoding: CompactEncoding,
    trial: bool = False,
    signed: bool = False,
) -> Bit:
    """Apply a change that the state allows, in place; if `signed`, with its fermionic sign.

    A `trial` takes any change, leaves scratch, and returns whether the change was allowed.
    """
    checks = [has_room(c, state, legs, encoding=encoding)] if trial else []
    bosons = encoding.stored_lists(state).bosons
    with c.record() as directing:
        fermions, antifermions = _set_changes(c, state, legs, encoding)

    def apply(operator: Callable[..., Outcome], slots: Slots, key: Bits, *controls: Bit) -> None:
        with c.record() as gating:
            gated = c.mask(enabled, controls)
        checks.append(operator(c, slots, key, *gated, trial=trial).allowed)
        c.release(gating)

    for slots, removals, _ in (fermions, antifermions):
        for ladder in removals:
            apply(partial(remove_key, signed=signed), slots, *ladder)
    for key, leg in zip(_boson_keys(legs, encoding), legs.bosons if bosons else ()):
        apply(step_occupancy, bosons, key, leg.present, leg.created)
    if signed:
        _sign_of_passing(c, fermions.slots, antifermions, enabled, encoding)
    for slots, _, creations in (antifermions, fermions):
        for ladder in creations:
            apply(partial(insert_key, signed=signed), slots, *ladder)
    c.release(directing)
    return c.all_(checks)


class ChangeSurvey(NamedTuple):
    """What a change would meet in a state."""

    checks: Bits
    """All are set if the fermions and the truncation allow the change."""
    occupancies: list[Bits]
    """For each boson leg, the number under its ladder operator's square root."""

    def allows(self, c: Circuit, legs: Legs, enabled: Bits) -> Bit:
        removes_from_nothing = [
            equal(c, count, [], c.parity([leg.present, leg.created]))
            for leg, count in zip(legs.bosons, self.occupancies)
        ]
        return c.all_([*enabled, *self.checks, *inverted(removes_from_nothing)])


@contextmanager
def _same_mode(c: Circuit, first: _Ladder, second: _Ladder, *, clean: bool) -> Iterator[Bit]:
    """Whether two ladders act on one mode. Unless `clean`, a qubit is left, to save a Toffoli."""
    with c.record() as gating:
        both_act = c.and_(first.enabled, second.enabled)
    with c.record(keep=True) as comparing:
        is_same = equal(c, first.key, second.key, both_act)
    yield is_same
    c.release([*gating, *comparing] if clean else comparing)


def _fermion_checks(
    c: Circuit, state: Bits, legs: Legs, encoding: CompactEncoding, *, clean: bool
) -> list[Bit]:
    """For each ladder that acts: whether it removes from a full mode, or fills an empty one."""
    checks = []
    with c.record() as gating:
        changes = _set_changes(c, state, legs, encoding)
    for slots, removals, creations in changes:
        ladders = [*removals, *creations]
        for i, ladder in enumerate(ladders):
            (is_wrong,) = occupancy(c, slots, *ladder)
            for earlier in ladders[:i]:
                with _same_mode(c, earlier, ladder, clean=clean) as is_same:
                    c.xor(is_wrong, is_same)
            if i < len(removals):
                c.xor(is_wrong, ladder.enabled)
            checks.append(~is_wrong)
    c.release(gating)
    return checks


def _boson_occupancies(
    c: Circuit, state: Bits, legs: Legs, encoding: CompactEncoding, *, clean: bool
) -> list[Bits]:
    slots, found = encoding.stored_lists(state).bosons, []
    ladders = list(map(_Ladder, _boson_keys(legs, encoding), [x.present for x in legs.bosons]))
    for i, leg in enumerate(legs.bosons):
        count = occupancy(c, slots, *ladders[i]) if slots else c.zeros(1)
        for earlier, ladder in zip(legs.bosons[:i], ladders):
            with _same_mode(c, ladder, ladders[i], clean=clean) as is_same:
                add_or_subtract(c, ~earlier.created, count, [], is_same)
        add(c, count, [], leg.created)
        found.append(count)
    return found


@block
def survey_change(
    c: Circuit, state: Bits, legs: Legs, *, encoding: CompactEncoding, clean: bool = False
) -> ChangeSurvey:
    """Look up each leg's mode, and correct for the earlier legs that act on the same one.

    If `clean`, and the circuit does not keep its scratch, nothing is left but the result.
    """
    fits = has_room(c, state, legs, encoding=encoding)
    return ChangeSurvey(
        [fits, *_fermion_checks(c, state, legs, encoding, clean=clean)],
        _boson_occupancies(c, state, legs, encoding, clean=clean),
    )


def change_or_undo(
    c: Circuit,
    state: Bits,
    legs: Legs,
    undoing: Bit,
    enabled: Bits,
    *,
    encoding: CompactEncoding,
    keep: bool,
    signed: bool = False,
    meanwhile: Callable[[Bit, Sequence[Bits]], None] = lambda allowed, occupancies: None,
) -> None:
    """Apply a change, or its reverse if `undoing`, and flip `undoing`; or, if not allowed, nothing.

    That is its own inverse. The reverse of what was just done is always allowed, so a survey from
    the other side erases the flag that the first one set. With `keep`, there are two surveys, each
    undone for free. Without, there is one, made before the change and undone after it: the reverse
    meets the same occupancies, in the opposite order.

    Nothing happens unless all of `enabled` are set. `meanwhile` sees the first survey, while `legs`
    are those of the change that is about to be made.
    """
    (allowed,) = c.zeros(1)

    def look() -> tuple[ChangeSurvey, list[Step]]:
        with c.record(keep=keep) as surveying:
            survey = survey_change(c, state, legs, encoding=encoding, clean=True)
        return survey, surveying

    def flip_if_allowed(survey: ChangeSurvey) -> None:
        with c.record(keep=True) as judging:
            verdict = survey.allows(c, legs, enabled)
        c.xor(allowed, verdict)
        c.undo(judging)

    reverse_if(c, undoing, legs)
    survey, surveying = look()
    flip_if_allowed(survey)
    meanwhile(allowed, survey.occupancies)
    if keep:
        c.undo(surveying)
    change_state(c, state, legs, allowed, encoding=encoding, signed=signed)
    reverse_if(c, allowed, legs)
    c.xor(undoing, allowed)
    if keep:
        survey, surveying = look()
    else:
        counts = survey.occupancies
        for first, second in zip(counts[: len(counts) // 2], counts[::-1]):
            c.swap_if(allowed, first, second)
    flip_if_allowed(survey)
    c.undo(surveying)
    reverse_if(c, undoing, legs)
    c.free([allowed])
