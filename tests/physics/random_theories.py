"""Seeded random theories, and a plain evaluation of any theory's operators just as they are typed.

`random_content(seed)` is what a file would hold, and `random_theory(seed, K)` the `Theory` of it.
`plain_row` and `plain_matrix` share no code with the library: they hand the text to Python.
"""

import itertools
import math
import re
from collections import defaultdict
from functools import cache
from random import Random

import attrs
import numpy as np

import lfbloqs as lf
from lfbloqs.physics.states.fock import SPECIES

LETTER = dict(zip(SPECIES, "bda"))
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


def _string(rng, kinds, n_created, n_removed, charge):
    """Operators that change the charge by this much, if a few tries find some."""
    for _ in range(30):
        created, removed = rng.choices(kinds, k=n_created), rng.choices(kinds, k=n_removed)
        if sum(CHARGE[k[0]] for k in created) - sum(CHARGE[k[0]] for k in removed) == charge:
            operators = [*(f"{kind}+" for kind in created), *removed]
            return " ".join(f"{operator}({name})" for operator, name in zip(operators, "klmn"))
    return None


def _square(rng, kinds):
    zero_mode, charge = rng.random() < 0.25, rng.choice([0, 0, -1, 1])
    shapes = [(1, 1)] if zero_mode else [(0, 1), (0, 2), (1, 1), (1, 1)]
    terms = []
    for shape in rng.choices(shapes, k=rng.randint(1, 3)):
        if operators := _string(rng, kinds, *shape, charge):
            coefficient = _coefficient(rng, list("kl"[: sum(shape)]))
            coefficient += rng.choice(["", "", " / (x + 1)"])
            terms.append({"operators": operators, "coefficient": coefficient})
    weight = "mu" if zero_mode else rng.choice(["g**2 / x", "1 / x**2", "0.3", "exp(-x / 4)"])
    return {"weight": weight, "terms": terms, "zero_mode": zero_mode}


def random_content(seed, *, labels=True, squares=True):
    """The keyword arguments of a `Theory`. It has states at every K."""
    rng = Random(seed)
    letters = rng.choice(["a", "bd", "bda", "bda", "ba", "da", "b"])
    counts = {letter: rng.choice([1, 1, 2, 2, 3]) if labels else 1 for letter in letters}
    kinds = [f"{letter}{label or ''}" for letter in letters for label in range(counts[letter])]
    terms = [
        {"operators": f"{kind}+(n) {kind}(n)", "coefficient": f"{rng.uniform(0, 2):.2f} / n{more}"}
        for kind in kinds
        for more in [rng.choice(["", "", " - 0.3", " + g * log(n)"])]
    ]
    shapes = [(1, 1), (1, 2), (2, 1), (2, 2), (2, 2), (1, 3), (3, 1)]
    for shape in rng.choices(shapes, k=rng.randint(1, 4)):
        if operators := _string(rng, kinds, *shape, 0):
            coefficient = _coefficient(rng, list("klmn"[: sum(shape)]))
            terms.append({"operators": operators, "coefficient": coefficient, "plus_adjoint": True})
    drawn = [_square(rng, kinds) for _ in range(rng.choice([0, 1, 1, 2]) * squares)]
    fields = ["boson"] if kinds == ["b"] else ["fermion", "boson"]  # or K=2 would have no state
    return {
        "name": f"random {seed}",
        "antiperiodic": [field for field in fields if rng.random() < 0.3],
        "parameters": {"g": round(rng.uniform(0.3, 1.2), 2), "mu": round(rng.uniform(0.5, 2), 2)},
        "terms": terms,
        "squares": [square for square in drawn if square["terms"]],
    }


def random_theory(seed, K, **options):
    return lf.Theory(K, **random_content(seed, **options))


def small_theory(seed, most_states=60, **options):
    """At the largest K, from 2 to 10, that gives at most this many states."""
    space = random_theory(seed, 2, **options).space
    fitting = [K for K in range(3, 11) if attrs.evolve(space, K=K).dimension() <= most_states]
    return random_theory(seed, max(fitting, default=2), **options)


class _Number(float):
    """A float whose quotient by zero is zero."""

    def __truediv__(self, other):
        return _Number(float(self) / float(other) if other else 0)

    def __rtruediv__(self, other):
        return _Number(other) / self


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "pow", "neg", "pos"):
    _method = getattr(float, f"__{_name}__")
    setattr(_Number, f"__{_name}__", lambda *x, method=_method: _Number(method(*x)))

_FUNCTIONS = {
    "sqrt": lambda x: _Number(math.sqrt(x)),
    "exp": math.exp,
    "log": lambda x: _Number(math.log(x)),
    "harmonic": cache(lambda n: _Number(math.fsum(1 / i for i in range(1, int(n) + 1)))),
    "pi": math.pi,
}


@cache
def _compiled(text):
    return compile(text, "<coefficient>", "eval")


def _value(text, values):
    return eval(_compiled(text), _FUNCTIONS | {name: _Number(v) for name, v in values.items()})


def apply(operators, particles):
    """Operators `(letter, label, creates, momentum)` on a sorted tuple of `(letter, n, label)`."""
    particles, factor = list(particles), 1.0
    for letter, label, creates, n in reversed(operators):
        particle = (letter, n, label)
        count = particles.count(particle)
        if letter == "a":
            factor *= math.sqrt(count + creates)
        else:  # all b stand left of all d, and each in decreasing order
            left = [p for p in particles if (p > particle if p[0] == letter else p[0] == "b")]
            factor *= (-1) ** len(left) * (count != creates)
        if not factor:
            return None, 0.0
        (particles.append if creates else particles.remove)(particle)
    return tuple(sorted(particles)), factor


def _act(content, term, K, vector, x, adjoint=False):
    """A term or its adjoint on a vector, summed over the momenta with which the term removes x."""
    typed = re.findall(r"([abd])(\d*)(\+?)\((\w+)\)", term["operators"])
    names = list(dict.fromkeys(name for *_, name in typed))
    odd = {"a": "boson", "b": "fermion", "d": "fermion"}
    result = defaultdict(float)
    for particles, amplitude in vector.items():
        choices, ways = {}, dict.fromkeys(names, 0)
        for letter, label, dagger, name in typed:
            every = range(1, K + 1, 1 + (odd[letter] in content.get("antiperiodic", ())))
            present = {n for c, n, i in particles if (c, i) == (letter, int(label or 0))}
            choices[name] = every if bool(dagger) != adjoint else present
            ways[name] += -1 if dagger else 1
        for momenta in itertools.product(*(choices[name] for name in names)):
            values = dict(zip(names, momenta))
            if sum(ways[name] * n for name, n in values.items()) != x:
                continue
            operators = [(c, int(i or 0), bool(up) != adjoint, values[k]) for c, i, up, k in typed]
            after, factor = apply(operators[::-1] if adjoint else operators, particles)
            if factor:
                values = {"x": x, **content.get("parameters", {}), **values}
                result[after] += amplitude * factor * _value(term["coefficient"], values)
    return result


def _sum(vectors):
    total = defaultdict(float)
    for vector in vectors:
        for particles, amplitude in vector.items():
            total[particles] += amplitude
    return total


def as_particles(state):
    lists = zip("bda", (state.fermions, state.antifermions, state.bosons))
    return tuple(
        sorted((c, *(p if isinstance(p, tuple) else (p, 0))) for c, ps in lists for p in ps)
    )


def as_state(particles):
    return lf.FockState(*([p[1:] for p in particles if p[0] == letter] for letter in "bda"))


def plain_row(content, state):
    """`H` on a state. `content` may also be `theory.to_dict()`."""
    K, start, parts = state.momentum, {as_particles(state): 1.0}, []
    for term in content.get("terms", ()):
        for adjoint in (False, True)[: 1 + term.get("plus_adjoint", False)]:
            parts.append(_act(content, term, K, start, 0, adjoint))
    for square in content.get("squares", ()):
        for x in [0] if square.get("zero_mode") else range(1, K + 1):
            weight = _value(square["weight"], {"x": x, **content.get("parameters", {})})
            middle = _sum(_act(content, term, K, start, x) for term in square["terms"])
            middle = {particles: weight * amplitude for particles, amplitude in middle.items()}
            parts += [_act(content, term, K, middle, x, True) for term in square["terms"]]
    return {as_state(particles): float(value) for particles, value in _sum(parts).items()}


def plain_matrix(content, basis):
    positions, matrix = {state: i for i, state in enumerate(basis)}, np.zeros((len(basis),) * 2)
    for column, state in enumerate(basis):
        for other, value in plain_row(content, state).items():
            matrix[positions[other], column] = value
    return matrix


def _product_matrix(theory, product, x, columns, rows):
    """On the states `columns`, over the momenta that remove x. `rows` numbers the results."""
    entries = defaultdict(float)
    for momenta in itertools.product(*(theory.space.momenta(o.species) for o in product.operators)):
        if sum(-n if o.creates else n for o, n in zip(product.operators, momenta)) == x:
            string = [
                (LETTER[o.species], o.label, o.creates, n)
                for o, n in zip(product.operators, momenta)
            ]
            for column, particles in enumerate(columns):
                after, factor = apply(string, particles)
                if factor:
                    row = rows.setdefault(after, len(rows))
                    entries[row, column] += factor * product.coefficient(momenta)
    return entries


def matrix_of(theory, squares, energies, products):
    """From the tables that circuits read, with each square applied as it stands."""
    states = list(map(as_particles, theory.basis()))

    def summed(products, x, rows):
        parts = [_product_matrix(theory, product, x, states, rows) for product in products]
        matrix = np.zeros((len(rows), len(states)))
        for position, value in (entry for part in parts for entry in part.items()):
            matrix[position] += value
        return matrix

    species = dict(zip("bda", SPECIES))
    total = np.diag([sum(energies[species[c], i][n - 1] for c, n, i in state) for state in states])
    total += summed(products, 0, {state: i for i, state in enumerate(states)})
    for square in squares:
        assert square.weights.min() >= 0
        for x in np.flatnonzero(square.weights):
            current = summed(square.current, x, {})
            total += square.weights[x] * current.T @ current
    return total
