"""What a verification finds."""

import copy
from collections import Counter
from collections.abc import Iterator, Mapping
from html import escape
from itertools import chain
from typing import Any, Protocol

import attrs

from lfbloqs.pickles import opens_older_pickles
from lfbloqs.stored import stamped, unstamped

_NOT_ALWAYS_STORED: dict[str, object] = {
    "worst_error": {},
    "refusal": None,
    "deviation": {},
    "n_within_margin": 0,
    "n_plain": None,
}
"""The fields that an earlier release did not write, and what they were then."""


@attrs.frozen
class Counterexample:
    """An input on which the gates are wrong, and how."""

    inputs: Mapping[str, object]
    reason: str

    def __str__(self) -> str:
        inputs = ", ".join(f"{name}={value}" for name, value in self.inputs.items())
        return f"on {inputs or 'no input'}: {self.reason}"


class Flaw(Exception):
    """Ends the check of a shard, with a counterexample."""

    def __init__(self, reason: str, inputs: Mapping[str, object]) -> None:
        super().__init__(reason, inputs)
        self.counterexample = Counterexample(inputs, reason)


def _largest(first: Mapping[str, float], second: Mapping[str, float]) -> dict[str, float]:
    return {name: max(first.get(name, 0.0), second.get(name, 0.0)) for name in chain(first, second)}


@attrs.frozen
class ShardResult:
    n_checked: int
    counterexample: Counterexample | None = None
    n_skipped: int = 0
    terms: Counter[str] = attrs.field(factory=Counter)
    worst_error: Mapping[str, float] = attrs.field(factory=dict)
    refusal: str | None = None
    deviation: Mapping[str, float] = attrs.field(factory=dict)
    n_within_margin: int = 0
    n_plain: int | None = None

    def then(self, later: "ShardResult") -> "ShardResult":
        """The result of this part of the work and of a later one, together."""
        plain_counts = [n for n in (self.n_plain, later.n_plain) if n is not None]
        return ShardResult(
            self.n_checked + later.n_checked,
            self.counterexample or later.counterexample,
            self.n_skipped + later.n_skipped,
            self.terms + later.terms,
            _largest(self.worst_error, later.worst_error),
            self.refusal or later.refusal,
            _largest(self.deviation, later.deviation),
            self.n_within_margin + later.n_within_margin,
            sum(plain_counts) if plain_counts else None,
        )


class Plan(Protocol):
    """A verification cut into shards. It pickles, and a shard gives one result anywhere."""

    @property
    def reference(self) -> str: ...
    @property
    def exhaustive(self) -> bool: ...
    @property
    def n_shards(self) -> int: ...
    def run(self, shard: int) -> ShardResult: ...


@opens_older_pickles
@attrs.frozen
class VerificationReport:
    """The outcome of `verify`. It is true only if `ok`.

    Attributes:
        bloq: Its `repr`.
        reference: What the gates were compared with.
        exhaustive: Whether the plan was every input of the domain, or samples.
        seed: That of the samples.
        n_checked: The inputs that passed.
        n_skipped: Those that the specification refused as outside the domain.
        shards_done, n_shards: How far the run got.
        terms: For sampled oracles, how many connected pairs each interaction had.
        counterexample: The first, if there is one.
        stopped: Why the run ended early without one: a lost shard, or an interrupt.
        worst_error: For each real output, its largest error on the inputs that passed, in last
            places of its register. It is itself right to a hundredth of a place.
        refusal: The exception with which the specification refused its first skipped input.
        deviation: The largest error of a `"phase"`, in radians, or that of a prepared `"state"`.
        n_within_margin: How many of the skipped inputs lay within an oracle's `margin` of a jump.
        n_plain: For an `oracle`, on how many inputs its function was run on plain numbers.
            Exact arithmetic judges all of them.
    """

    bloq: str
    reference: str
    exhaustive: bool
    seed: int
    n_shards: int
    shards_done: int = 0
    n_checked: int = 0
    n_skipped: int = 0
    terms: dict[str, int] = attrs.field(factory=dict)
    counterexample: Counterexample | None = None
    stopped: str | None = None
    worst_error: dict[str, float] = attrs.field(factory=dict)
    refusal: str | None = None
    deviation: dict[str, float] = attrs.field(factory=dict)
    n_within_margin: int = 0
    n_plain: int | None = None

    @property
    def ok(self) -> bool:
        return (
            self.counterexample is None and self.shards_done == self.n_shards and self.n_checked > 0
        )

    def __bool__(self) -> bool:
        return self.ok

    def including(self, shard: ShardResult) -> "VerificationReport":
        so_far = {name: getattr(self, name) for name in attrs.fields_dict(ShardResult)}
        total = attrs.evolve(ShardResult(**so_far), terms=Counter(self.terms)).then(shard)
        fields = attrs.asdict(total, recurse=False)
        fields["terms"] = dict(sorted(total.terms.items()))
        shards_done = self.shards_done if shard.counterexample else self.shards_done + 1
        return attrs.evolve(self, **fields, shards_done=shards_done)

    def to_dict(self) -> dict[str, Any]:
        """A versioned form for JSON."""
        return stamped("verification", {"ok": self.ok, **attrs.asdict(self)})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "VerificationReport":
        if isinstance(data, Mapping):
            data = {**copy.deepcopy(_NOT_ALWAYS_STORED), **data}
        fields = unstamped("verification", data, attrs.fields_dict(cls))
        found = fields.pop("counterexample")
        return cls(**fields, counterexample=found and Counterexample(**found))

    def __str__(self) -> str:
        name = self.bloq.partition("(")[0]
        if self.counterexample:
            return f"{name}: FAILED against {self.reference}, {self.counterexample}"
        if self.stopped:
            progress = (
                f"{self.shards_done:,} of {self.n_shards:,} shards ({self.n_checked:,} inputs)"
            )
            return f"{name}: INCOMPLETE, {self.stopped}; {progress} had passed"
        if not self.ok:
            refused = f"the specification refused all {self.n_skipped:,} inputs"
            cause = f", the first with {self.refusal}" if self.refusal else ""
            return f"{name}: NOT VERIFIED, {refused}{cause}"
        inputs = (
            f"all {self.n_checked:,} inputs"
            if self.exhaustive
            else f"{self.n_checked:,} sampled inputs (seed {self.seed})"
        )
        reference = self.reference
        if self.n_plain is not None and self.n_plain < self.n_checked:
            reference += (
                f" (run plainly on {self.n_plain:,} of them, and in exact arithmetic on all)"
            )
        return "; ".join([f"{name}: ok on {inputs}, against {reference}", *self._remarks()])

    def _remarks(self) -> Iterator[str]:
        for output, error in self.worst_error.items():
            yield f"{output} is off by at most {error:.2f} of its last place"
        for what, error in self.deviation.items():
            yield f"the {what} is off by at most {error:.2g}"
        if self.n_within_margin:
            yield f"skipped {self.n_within_margin:,} within the margin of a jump"
        if n_outside := self.n_skipped - self.n_within_margin:
            is_weak = not self.exhaustive and n_outside > 10 * self.n_checked
            advice = ". That is weak evidence: give the bloq a domain() or sample_input() method"
            yield f"skipped {n_outside:,} outside the domain{advice if is_weak else ''}"

    def _repr_html_(self) -> str:
        color = "seagreen" if self.ok else "crimson"
        return (
            f'<p style="border-left: 4px solid {color}; padding-left: 8px">{escape(str(self))}</p>'
        )
