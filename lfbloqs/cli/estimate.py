"""The command that costs a whole calculation."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import attrs
from typer import Option

import lfbloqs as lf
from lfbloqs.cli.models import describe
from lfbloqs.cli.options import Index, Json, Minimize, MinimizeFlag, takes_model
from lfbloqs.cli.output import print_json, print_table, say, working
from lfbloqs.stored import Document

if TYPE_CHECKING:
    from lfbloqs.algorithms.mass import MassEstimation
    from lfbloqs.physics.theory import Theory


class Method(StrEnum):
    plain = "plain"
    squares = "squares"


def _through_oracles(estimation: "MassEstimation", index: Index) -> "MassEstimation":
    if estimation.method != Method.plain:
        raise ValueError("--paper-route is a block encoding of its own: leave out --method")
    encoding = lf.SparseBlockEncoding(
        estimation.model,
        estimation.block_encoding.precision,
        index=index.value,
        minimize=estimation.minimize,
    )
    return attrs.evolve(estimation, hamiltonian=encoding)


def _cheaper_method(estimation: "MassEstimation", toffolis: int) -> Document | None:
    """The other method and its cost, if that takes fewer Toffolis than these."""
    from lfbloqs.algorithms.hamiltonians import methods_for

    method = next((m for m in methods_for(estimation.model) if m != estimation.method), None)
    if method is None:
        return None
    try:
        other = lf.cost(attrs.evolve(estimation, method=method))
    except ValueError:  # it cannot reach this accuracy, or does not fit this machine
        return None
    found = {"method": method, "toffolis": other.toffolis, "logical_qubits": other.qubits}
    return found if other.toffolis < toffolis else None


@takes_model
def estimate(
    model: "Theory",
    accuracy: Annotated[float, Option(help="Root-mean-square error of the mass.")] = 0.01,
    mass: Annotated[
        float | None, Option(help="A lower bound on the mass. Default: a guess.")
    ] = None,
    method: Annotated[
        Method | None,
        Option(
            help="Walk on H itself, or on H as a sum of squares. Default: plain, and with "
            "transverse momenta squares."
        ),
    ] = None,
    paper_route: Annotated[
        Index | None,
        Option(help="Use the block encoding made of the two oracles, with this index."),
    ] = None,
    minimize: MinimizeFlag = Minimize.toffolis,
    physical_error: Annotated[float, Option(help="Error rate of a physical operation.")] = 1e-4,
    cycle_time: Annotated[float, Option(help="Code cycle, in microseconds.")] = 1.0,
    failure_budget: Annotated[float, Option(help="Allowed chance of a logical error.")] = 0.01,
    max_factories: Annotated[
        int, Option(help="The most CCZ factories. Only as many as pay are used.")
    ] = 1,
    reaction_time: Annotated[
        float | None, Option(help="Of the decoder, in microseconds. Default: ten code cycles.")
    ] = None,
    json: Json = False,
) -> None:
    """Estimate the cost of measuring one mass by phase estimation."""
    from lfbloqs.algorithms.hamiltonians import methods_for

    if model.space.is_transverse and paper_route:
        raise ValueError(f"--paper-route is for 1+1 dimensions, and {model.name} has more")
    method = method or Method(methods_for(model)[0])
    with working("Estimating"):
        options: Document = {"method": method.value, "minimize": minimize.value}
        if mass is not None:
            options["mass"] = mass
        of_model = lf.MassEstimation(model, accuracy, **options)
        algorithm = _through_oracles(of_model, paper_route) if paper_route else of_model
        found = lf.estimate_resources(
            algorithm,
            physical_error=physical_error,
            cycle_time_us=cycle_time,
            failure_budget=failure_budget,
            max_factories=max_factories,
            reaction_time_us=reaction_time,
        )
        cheaper = None if paper_route else _cheaper_method(of_model, found.toffolis)
    encoding = algorithm.block_encoding
    logical = {
        "alpha": encoding.alpha,
        "precision": encoding.precision,
        "walk_steps": algorithm.n_steps,
    }
    if isinstance(encoding, lf.SquaresBlockEncoding):
        logical = {"L": encoding.normalization, "shift": encoding.shift} | logical
    if json:
        print_json(
            "estimate",
            model,
            accuracy=accuracy,
            mass=algorithm.mass,
            method=method.value,
            **logical,
            resources=found.to_dict(),
            cheaper=cheaper,
        )
        return
    rows = {key.replace("_", " "): value for key, value in logical.items()} | {
        "logical qubits": found.logical_qubits,
        "Toffolis": found.toffolis,
        "code distance": found.code_distance,
        "physical qubits": found.physical_qubits,
        "hours": found.hours,
    }
    print_table(
        describe(model), [f"One mass to within {accuracy:g}, with {encoding}", ""], rows.items()
    )
    guessed = ", which is a guess from the bare masses; --mass sets it"
    own = [
        f"the mass is at least {algorithm.mass:g}{guessed if mass is None else ''}",
        "one run, on an eigenstate whose preparation is not counted",
    ]
    if "fermion" in model.space.antiperiodic and not model.space.bosons and model.K % 2:
        own.append(f"its charge is odd: K={model.K} has no other states, as all momenta are odd")
    say("Assumptions:\n" + "\n".join(f"- {line}" for line in own + found.assumptions))
    if cheaper:
        say(
            f"\n--method {cheaper['method']} is {found.toffolis / cheaper['toffolis']:,.1f} times "
            f"cheaper: {cheaper['toffolis']:.3g} Toffolis, on {cheaper['logical_qubits']:,} "
            "logical qubits."
        )
