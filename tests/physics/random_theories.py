"""Seeded random theories.

`random_content(seed)` is what a file would hold, and `random_theory(seed, K)` the `Theory` of it.
Each takes one of the `KINDS`:

    first        The keys of version 1.
    later        Also even momenta, truncations, Majorana fermions, `K` and `abs`.
    colored      SU(2) multiplets, fundamental or adjoint, with a square of each colour current.
    transverse   One or two transverse dimensions, and some of the later keys.
"""

import warnings
from random import Random

import attrs

import lfbloqs as lf
from tests.physics.plain import (  # noqa: F401  (the circuits' tests take them from here)
    LETTER,
    adjoint_matrices,
    as_particles,
    matrix_of,
    plain_matrix,
    plain_row,
    rotations,
)

KINDS = ("first", "later", "colored", "transverse")
CHARGE = {"b": 1, "d": -1, "a": 0}
ONE_VARIABLE = ["1/({})", "({})", "1/({})**2", "1/(({})**2 + mu**2)", "exp(-({})**2/9)", "({} + g)"]
POSITIVE = ["1/sqrt({})", "1/sqrt({})", "log({} + 1)", "harmonic({})"]


def _coefficient(rng, names):
    def factor():
        first, second = rng.sample(names, 2) if len(names) > 1 else (names[0], None)
        sign = rng.choice(["", "+", "-"]) if second else ""
        argument = f"{first} {sign} {second}" if sign else first
        return rng.choice(ONE_VARIABLE + POSITIVE * (sign != "-")).format(argument)

    def product():
        strength = rng.choice(["g", "-g", f"{rng.uniform(-1, 1):.2f}"])
        return " * ".join([strength, *(factor() for _ in range(rng.randint(0, 3)))])

    return " + ".join(product() for _ in range(rng.choice([1, 1, 2])))


def _string(rng, kinds, n_created, n_removed, charge, majorana=False):
    """Operators that change the charge by this much, if a few tries find some."""
    for _ in range(30):
        created, removed = rng.choices(kinds, k=n_created), rng.choices(kinds, k=n_removed)
        miss = sum(CHARGE[k[0]] for k in created) - sum(CHARGE[k[0]] for k in removed) - charge
        if miss == 0 or (majorana and miss % 2 == 0):
            operators = [*(f"{kind}+" for kind in created), *removed]
            return " ".join(f"{operator}({name})" for operator, name in zip(operators, "klmn"))
    return None


def _square(rng, kinds, majorana):
    zero_mode, charge = rng.random() < 0.25, rng.choice([0, 0, -1, 1])
    shapes = [(1, 1)] if zero_mode else [(0, 1), (0, 2), (1, 1), (1, 1)]
    terms = []
    for shape in rng.choices(shapes, k=rng.randint(1, 3)):
        if operators := _string(rng, kinds, *shape, charge, majorana):
            coefficient = _coefficient(rng, list("kl"[: sum(shape)]))
            coefficient += rng.choice(["", "", " / (x + 1)"])
            terms.append({"operators": operators, "coefficient": coefficient})
    weight = "mu" if zero_mode else rng.choice(["g**2 / x", "1 / x**2", "0.3", "exp(-x / 4)"])
    return {"weight": weight, "terms": terms, "zero_mode": zero_mode}


def _content(rng, labels=True, squares=True, majorana=False):
    letters = rng.choice(["b", "ba"] if majorana else ["a", "bd", "bda", "bda", "ba", "da", "b"])
    counts = {letter: rng.choice([1, 1, 2, 2, 3]) if labels else 1 for letter in letters}
    kinds = [f"{letter}{label or ''}" for letter in letters for label in range(counts[letter])]
    terms = [
        {"operators": f"{kind}+(n) {kind}(n)", "coefficient": f"{rng.uniform(0, 2):.2f} / n{more}"}
        for kind in kinds
        for more in [rng.choice(["", "", " - 0.3", " + g * log(n)"])]
    ]
    shapes = [(1, 1), (1, 2), (2, 1), (2, 2), (2, 2), (1, 3), (3, 1)]
    for shape in rng.choices(shapes, k=rng.randint(1, 4)):
        if operators := _string(rng, kinds, *shape, 0, majorana):
            coefficient = _coefficient(rng, list("klmn"[: sum(shape)]))
            terms.append({"operators": operators, "coefficient": coefficient, "plus_adjoint": True})
    drawn = [_square(rng, kinds, majorana) for _ in range(rng.choice([0, 1, 1, 2]) * squares)]
    fields = ["boson"] if kinds == ["b"] else ["fermion", "boson"]  # or K=2 would have no state
    return {
        "antiperiodic": [field for field in fields if rng.random() < 0.3],
        "parameters": {"g": round(rng.uniform(0.3, 1.2), 2), "mu": round(rng.uniform(0.5, 2), 2)},
        "terms": terms,
        "squares": [square for square in drawn if square["terms"]],
    }


def _later_keys(rng, content):
    """One field keeps its odd momenta, so that there are states at every K above 2."""
    letters = {term["operators"][0] for term in content["terms"]}
    if "a" in letters and len(letters) > 1 and rng.random() < 0.6:
        even, other = rng.sample(["fermion", "boson"], 2)
        content |= {"even": [even], "antiperiodic": rng.choice([[other], [other], []])}
    if rng.random() < 0.6:
        content["max_particles"] = rng.choice([2, 3, 3, 4])
    return content


def _later(rng, **options):
    majorana = rng.random() < 0.45
    content = _content(rng, majorana=majorana, **options) | {"majorana": majorana}
    term = rng.choice(content["terms"])
    term["coefficient"] = f"({term['coefficient']}) * {rng.choice(['K / 5', 'abs(g - K / 4)'])}"
    return _later_keys(rng, content)


def _colored(rng):
    majorana, has_bosons = rng.random() < 0.5, rng.random() < 0.5
    colors = {"fundamental": ["b1 b0"], "antifundamental": ["d0 d1"], "adjoint": []}
    if majorana:
        colors = {"adjoint": ["b0 b1 b2"]}
    if has_bosons:
        colors["adjoint"].append("a2 a0 a1")
    content = {
        "n_colors": 2,
        "colors": colors,
        "majorana": majorana,
        "antiperiodic": rng.choice([["fermion"], ["fermion"], []]),
        "parameters": {"g": round(rng.uniform(0.3, 1.2), 2), "mu": round(rng.uniform(0.5, 2), 2)},
        "terms": [
            {"operators": f"{kind}+(n) {kind}(n)", "coefficient": f"{mass} / n"}
            for multiplets in colors.values()
            for multiplet, mass in zip(multiplets, ("mu", "g"))
            for kind in multiplet.split()
        ],
        "squares": [],
    }
    moves, pairs = {letter: _coefficient(rng, ["k", "l"]) for letter in "bda"}, rng.uniform(0.2, 1)
    for generator in adjoint_matrices(2):
        terms = []
        for after, before, value in rotations(content, generator):
            coefficient = f"{value} * ({moves[after[0]]})"
            terms.append({"operators": f"{after}+(k) {before}(l)", "coefficient": coefficient})
            if after[0] == "b":  # removing its antiparticle is like creating it
                partner = (
                    {"b0": "b0", "b1": "b2", "b2": "b1"} if majorana else {"b1": "d0", "b0": "d1"}
                )
                operators = f"{partner[after]}(k) {before}(l)"
                terms.append(
                    {"operators": operators, "coefficient": f"{value * pairs} / sqrt(k * l)"}
                )
        content["squares"].append({"weight": "g / x**2", "terms": terms})
    return _later_keys(rng, content)


def _polynomial(rng, name, *, is_complex):
    monomials = ["1", "1", "{}.x", "{}.y", "{0}.x * {0}.y", "({0}.x**2 + {0}.y**2)", "({}.x - g)"]
    units = ["", "", "1j * ", "(0.5 - 1j) * "] if is_complex else [""]
    return " + ".join(
        f"{rng.choice(units)}{rng.choice(monomials).format(name)} * ({_coefficient(rng, [name])})"
        for _ in range(rng.randint(1, 3))
    )


def _transverse(rng, labels=True):
    majorana = rng.random() < 0.2
    content = _content(rng, labels, majorana=majorana) | {"majorana": majorana}
    one_body = [term for term in content["terms"] if term["operators"].count("(") == 2]
    kinds = sorted({term["operators"].partition("+")[0] for term in one_body})
    for term in one_body:
        if rng.random() < 0.6:
            name = term["operators"][-2]
            term["coefficient"] += " + " + _polynomial(rng, name, is_complex=False)
    squares = [*content["squares"]]
    for kind in rng.choices(kinds, k=rng.randint(1, 2)):  # each with the charge of one particle
        square = {"weight": rng.choice(["1 / x", "g", "1 / x**2"]), "terms": []}
        for shape in [(0, 1), *rng.choices([(0, 1), (0, 2), (1, 1), (1, 1)], k=rng.randint(1, 4))]:
            if operators := _string(rng, kinds, *shape, -CHARGE[kind[0]], majorana):
                coefficient = _coefficient(rng, list("kl"[: sum(shape)]))
                square["terms"].append({"operators": operators, "coefficient": coefficient})
        squares.append(square)
    for term in (term for square in squares for term in square["terms"]):
        if term["operators"].count("(") == 1:
            term["coefficient"] = _polynomial(rng, "k", is_complex=True)
    content |= {"terms": one_body, "squares": [square for square in squares if square["terms"]]}
    return _later_keys(rng, content | {"transverse_dimensions": rng.choice([1, 1, 2])})


def random_content(seed, *, kind="first", **options):
    """The keyword arguments of a `Theory`, but for the cutoff. It has states at every K above 2."""
    draw = dict(zip(KINDS, (_content, _later, _colored, _transverse)))[kind]
    return {"name": f"random {seed}"} | draw(Random(seed), **options)


def random_theory(seed, K, *, transverse_cutoff=1, **options):
    content = random_content(seed, **options)
    cutoff = transverse_cutoff if "transverse_dimensions" in content else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*vanishes at every momentum")
        return lf.Theory(K, transverse_cutoff=cutoff, **content)


def small_theory(seed, most_states=60, **options):
    """At the largest K up to 10 that gives at most this many states, or else at the least K."""
    space = random_theory(seed, 3, **options).space
    sizes = {K: attrs.evolve(space, K=K).dimension() for K in range(2, 11)}
    possible = [K for K, size in sizes.items() if size]
    fitting = [K for K in possible if sizes[K] <= most_states]
    return random_theory(seed, max(fitting, default=possible[0]), **options)
