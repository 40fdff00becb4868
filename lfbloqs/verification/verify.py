"""Run a plan's shards, here or on an executor."""

import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import closing, suppress
from itertools import islice
from typing import Any

import attrs
from qualtran import Bloq

from lfbloqs.checks import instance, integer, one_of, optional
from lfbloqs.verification.plans import plan_for
from lfbloqs.verification.report import Flaw, Plan, ShardResult, VerificationReport

_SHARDS_IN_FLIGHT = 64
_ATTEMPTS = 3
_SECONDS_WITHOUT_A_WORKER = 30

_Outcome = ShardResult | Exception


class VerificationInterrupted(KeyboardInterrupt):
    """Raised in place of `KeyboardInterrupt`. Its `report` says how far the run got."""

    def __init__(self, report: VerificationReport) -> None:
        super().__init__(str(report))
        self.report = report


class _LostShard(Exception):
    pass


def _verdict(plan: Plan, shard: int) -> ShardResult:
    try:
        return plan.run(shard)
    except Flaw as flaw:
        return ShardResult(0, flaw.counterexample)


def _run_shard(plan: Plan, shard: int) -> _Outcome:
    """The bloq's own errors come back as values, so that they are not taken for a lost worker."""
    try:
        return _verdict(plan, shard)
    except MemoryError:
        raise
    except Exception as error:
        return error


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:  # the scheduler is gone
        return False


def _wait_for(future: Future[_Outcome], executor: Executor) -> _Outcome:
    """The result of a future. Dask itself would wait for ever once it has no worker."""
    client = getattr(executor, "_client", None)
    last_seen = time.monotonic()
    while hasattr(client, "nthreads") and not future.done():
        with suppress(TimeoutError):
            return future.result(timeout=1)
        if _has_workers(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > _SECONDS_WITHOUT_A_WORKER:
            raise _LostShard(f"there was no Dask worker for {_SECONDS_WITHOUT_A_WORKER} s")
    return future.result()


def _results_from(executor: Executor, plan: Plan) -> Generator[ShardResult, None, None]:
    """In the order of the shards, so that the report does not depend on who ran what when."""

    def submit(shard: int) -> Future[_Outcome]:
        try:
            return executor.submit(_run_shard, plan, shard)
        except Exception as error:  # a broken pool refuses work
            refused: Future[_Outcome] = Future()
            refused.set_exception(error)
            return refused

    def collect(shard: int, future: Future[_Outcome]) -> _Outcome:
        for attempt in range(_ATTEMPTS):
            try:
                return _wait_for(submit(shard) if attempt else future, executor)
            except _LostShard:
                raise
            except (Exception, CancelledError) as error:
                cause = error
        raise _LostShard(f"shard {shard} was lost {_ATTEMPTS} times ({cause!r})")

    waiting = iter(range(plan.n_shards))
    in_flight = deque((shard, submit(shard)) for shard in islice(waiting, _SHARDS_IN_FLIGHT))
    try:
        while in_flight:
            result = collect(*in_flight.popleft())
            if isinstance(result, Exception):
                raise result
            yield result
            in_flight.extend((shard, submit(shard)) for shard in islice(waiting, 1))
    finally:
        for _, future in in_flight:
            future.cancel()


def run_plan(
    plan: Plan,
    report: VerificationReport,
    executor: Executor | None,
    progress: Callable[[int, int], object] | None,
) -> VerificationReport:
    here = (_verdict(plan, shard) for shard in range(plan.n_shards))
    try:
        with closing(_results_from(executor, plan) if executor else here) as results:
            for result in results:
                report = report.including(result)
                if report.counterexample:
                    break
                if progress:
                    progress(report.shards_done, report.n_shards)
    except _LostShard as error:
        return attrs.evolve(report, stopped=str(error))
    except KeyboardInterrupt:
        raise VerificationInterrupted(attrs.evolve(report, stopped="interrupted")) from None
    return report


def verify(
    bloq: Bloq,
    *,
    exhaustive: bool | None = None,
    samples: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> VerificationReport:
    """Run a bloq's gates and compare them with what it should compute.

    A theory's oracles and block encodings are compared with its Hamiltonian, an `oracle` and its
    uses with its function, and a `sparse_block_encoding` with its two oracles. Any other reversible
    bloq, yours too, is compared with its `on_classical_arrays` or else its `on_classical_vals`, and
    with its `basis_state_phase`. An input on which those raise `ValueError` is outside its domain,
    and is skipped. Where valid inputs are rare, give it a method `domain()` or `sample_input(rng)`
    that returns, by register, all the values to try or a random one.

    Args:
        bloq: The bloq.
        exhaustive: Whether to try every input. By default, where that is quick.
        samples: How many inputs to sample, besides the edges. By default about a million for a
            specification on arrays, and otherwise 4,096. For bloqs that are compared with a
            matrix, how many of its rows.
        seed: That of the samples.
        executor: Runs the shards. The report is the same without one. A shard that it loses is
            tried again, and never counted as passed. If Dask has no worker for 30 s, the run ends
            with an incomplete report.
        progress: Called with the shards done and their total.

    >>> import lfbloqs as lf
    >>> print(verify(lf.EnumerationOracle(lf.Yukawa(K=4))))
    EnumerationOracle: ok on all 32,768 inputs, against model.matrix()
    """
    if one_of("exhaustive", exhaustive, (True, False, None)) and samples is not None:
        raise ValueError("samples cannot be given for an exhaustive run")
    samples, seed = optional(integer)("samples", samples), integer("seed", seed, 0)
    optional(instance)("executor", executor, Executor)
    optional(instance)("progress", progress, Callable)
    plan = plan_for(instance("bloq", bloq, Bloq), exhaustive, samples, seed)
    report = VerificationReport(repr(bloq), plan.reference, plan.exhaustive, seed, plan.n_shards)
    try:
        return run_plan(plan, report, executor, progress)
    except NotImplementedError as error:
        raise ValueError(str(error)) from None
