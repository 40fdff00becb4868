"""A plain evaluation of any theory's operators, just as they are typed.

`plain_row` and `plain_matrix` share no code with the library: they hand the text to Python. Here a
momentum is `(n, kx, ky)`, and a state is a sorted tuple of `(letter, momentum, label)`.
"""

import itertools
import math
import re
from collections import defaultdict
from functools import cache

import numpy as np

import lfbloqs as lf

SPECIES = {"b": "fermion", "d": "antifermion", "a": "boson"}
LETTER = {species: letter for letter, species in SPECIES.items()}


class _Number(float):
    """A float whose quotient by zero is zero."""

    def __truediv__(self, other):
        return _wrapped(float(self) / other if other else 0)

    def __rtruediv__(self, other):
        return _wrapped(other / float(self) if self else 0)


def _wrapped(value):
    return _Number(value) if isinstance(value, int | float) else value


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "pow", "neg", "pos"):
    _method = getattr(float, f"__{_name}__")
    setattr(_Number, f"__{_name}__", lambda *x, method=_method: _wrapped(method(*x)))

_FUNCTIONS = {
    "sqrt": lambda x: _Number(math.sqrt(x)),
    "exp": math.exp,
    "log": lambda x: _Number(math.log(x)),
    "harmonic": cache(lambda n: _Number(math.fsum(1 / i for i in range(1, int(n) + 1)))),
    "pi": math.pi,
}


@cache
def _compiled(text):
    return compile(text.replace("^", "**"), "<coefficient>", "eval")


def _value(text, constants, momenta):
    values = {name: _Number(value) for name, value in constants.items()}
    for name, (n, kx, ky) in momenta.items():
        values[name] = _Number(n)
        values[name].x, values[name].y = kx, ky
    return eval(_compiled(text), _FUNCTIONS | values)


def apply(operators, particles):
    """Operators `(letter, label, creates, momentum)` on a state."""
    particles, factor = list(particles), 1.0
    for letter, label, creates, momentum in reversed(operators):
        particle = (letter, momentum, label)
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


def _momenta(content, letter, K, cutoff):
    field, axis = "boson" if letter == "a" else "fermion", range(-cutoff, cutoff + 1)
    return {
        (n, kx, ky)
        for n in range(1, K + 1)
        if field not in content.get("even" if n % 2 else "antiperiodic", ())
        for kx in axis
        for ky in (axis if content.get("transverse_dimensions") == 2 else [0])
    }


def _act(content, term, K, cutoff, vector, adjoint=False):
    """A term or its adjoint on a vector, over the momenta with which it removes the vector's key.

    `vector` maps `(x, state)` to an amplitude. Where `x` is None, any `x` will do, and the result
    says which it was.
    """
    typed = re.findall(r"([abd])(\d*)(\+?)\((\w+)\)", term["operators"])
    names = list(dict.fromkeys(name for *_, name in typed))
    every = {letter: _momenta(content, letter, K, cutoff) for letter, *_ in typed}
    constants = {"K": K, **content.get("parameters", {})}
    result = defaultdict(complex)
    for (x, particles), amplitude in vector.items():
        choices, ways = {}, dict.fromkeys(names, 0)
        for letter, label, dagger, name in typed:
            present = {p for c, p, i in particles if (c, i) == (letter, int(label or 0))}
            choices[name] = every[letter] if bool(dagger) != adjoint else present
            ways[name] += -1 if dagger else 1
        for momenta in _choices(names, choices, ways, x):
            removed = tuple(sum(ways[k] * p[i] for k, p in momenta.items()) for i in range(3))
            if x not in (None, removed) or removed[0] < 0:
                continue
            operators = [(c, int(i or 0), bool(up) != adjoint, momenta[k]) for c, i, up, k in typed]
            after, factor = apply(operators[::-1] if adjoint else operators, particles)
            if factor:
                value = complex(_value(term["coefficient"], constants | {"x": removed[0]}, momenta))
                result[removed, after] += (
                    amplitude * factor * (value.conjugate() if adjoint else value)
                )
    return result


def _choices(names, choices, ways, x):
    """Momenta for the names. Where they must remove `x`, that fixes the last."""
    *free, last = sorted(names, key=lambda name: len(choices[name]))
    for chosen in itertools.product(*(choices[name] for name in free)):
        momenta, candidates = dict(zip(free, chosen)), choices[last]
        if x and ways[last]:
            rest = (x[i] - sum(ways[k] * p[i] for k, p in momenta.items()) for i in range(3))
            candidates = candidates & {tuple(ways[last] * part for part in rest)}
        yield from (momenta | {last: momentum} for momentum in candidates)


def _sum(vectors):
    total = defaultdict(complex)
    for vector in vectors:
        for key, amplitude in vector.items():
            total[key] += amplitude
    return total


def _particles(state):
    def written_out(p):
        n, *transverse, label = p if isinstance(p, tuple) else (p, 0)
        return (n, *(transverse or (0, 0))), label

    lists = zip("bda", (state.fermions, state.antifermions, state.bosons))
    return tuple(sorted((letter, *written_out(p)) for letter, ps in lists for p in ps))


def as_particles(state):
    """Each as `(letter, n, label)`."""
    return tuple((letter, n, label) for letter, (n, _, _), label in _particles(state))


def _state(particles, is_transverse=False):
    modes = [(c, (*p, i) if is_transverse else (p[0], i)) for c, p, i in particles]
    return lf.FockState(*([mode for c, mode in modes if c == letter] for letter in "bda"))


def plain_row(content, state, cutoff=0):
    """The conjugate of `H` on a state. `content` may also be `theory.to_dict()`."""
    K, particles, parts = state.momentum, _particles(state), []
    for term in content.get("terms", ()):
        for adjoint in [False, True] if term.get("plus_adjoint") else [False]:
            parts.append(_act(content, term, K, cutoff, {((0, 0, 0), particles): 1}, adjoint))
    for square in content.get("squares", ()):
        constants, terms = {"K": K, **content.get("parameters", {})}, square["terms"]
        images = _sum(_act(content, term, K, cutoff, {(None, particles): 1}) for term in terms)
        weighted = {
            (x, image): _value(square["weight"], constants | {"x": x[0]}, {}) * amplitude
            for (x, image), amplitude in images.items()
            if (x[0] == 0) == square.get("zero_mode", False)
        }
        parts += [_act(content, term, K, cutoff, weighted, True) for term in terms]
    column = _sum({after: value} for part in parts for (_, after), value in part.items())
    is_transverse = bool(content.get("transverse_dimensions"))
    return {
        _state(after, is_transverse): value.conjugate() if is_transverse else value.real
        for after, value in column.items()
        if len(after) <= (content.get("max_particles") or K)
    }


def plain_matrix(content, basis, cutoff=0):
    positions = {state: i for i, state in enumerate(basis)}
    matrix = np.zeros((len(basis),) * 2, complex if content.get("transverse_dimensions") else float)
    for row, state in enumerate(basis):
        for other, value in plain_row(content, state, cutoff).items():
            matrix[row, positions[other]] = value
    return matrix


def _product_entries(space, product, states):
    """What one of the library's products makes of each state, by the momentum that it removes."""
    for column, particles in enumerate(states):
        choices = [
            [(n, *k) for n in space.momenta(o.species) for k in space.grid]
            if o.creates
            else {p for c, p, label in particles if (c, label) == (LETTER[o.species], o.label)}
            for o in product.operators
        ]
        for momenta in itertools.product(*choices):
            pairs = list(zip(product.operators, momenta))
            x = tuple(sum(-p[i] if o.creates else p[i] for o, p in pairs) for i in range(3))
            if x[0] >= 0:
                string = [(LETTER[o.species], o.label, o.creates, p) for o, p in pairs]
                yield x, column, momenta, *apply(string, particles)


def matrix_of(theory, squares, energies, products):
    """From the tables that circuits read, with each square applied as it stands."""
    states = list(map(_particles, theory.space.basis()))

    def summed(products, rows, root_of_weight):
        entries = defaultdict(complex)
        for product in products:
            for x, column, momenta, after, factor in _product_entries(
                theory.space, product, states
            ):
                if factor and (root := root_of_weight(x)):
                    size = product.coefficient([n for n, _, _ in momenta])
                    size *= product.transverse_factor(*momenta[-1][1:])
                    entries[rows.setdefault(after, len(rows)), column] += root * factor * size
        matrix = np.zeros((len(rows), len(states)), complex)
        for position, value in entries.items():
            matrix[position] = value
        return matrix

    diagonal = [sum(energies[SPECIES[c], i][p[0] - 1] for c, p, i in state) for state in states]
    within = {state: i for i, state in enumerate(states)}
    total = np.diag(diagonal) + summed(products, within, lambda x: not any(x))[: len(states)]
    for square in squares:
        assert square.weights.min() >= 0
        current = summed(square.current, {}, lambda x, w=square.weights: math.sqrt(w[x[0]]))
        total += current.T.conj() @ current
    return total if theory.space.is_transverse else total.real


def adjoint_matrices(n_colors):
    """`t[a]`, as the manual defines them."""
    found = np.zeros((n_colors**2, n_colors, n_colors))
    for i, j in itertools.product(range(n_colors), repeat=2):
        if i != j:
            found[i * n_colors + j, i, j] = 1 / math.sqrt(2)
        elif i < n_colors - 1:
            diagonal = [1] * (i + 1) + [-(i + 1)] + [0] * (n_colors - i - 2)
            found[i * n_colors + i] = np.diag(diagonal) / math.sqrt(2 * (i + 1) * (i + 2))
    return found[:-1]


def rotations(content, generator):
    """The `(after, before, value)` of a generator on the creators of the listed multiplets."""
    t = adjoint_matrices(len(generator))
    adjoint = [[2 * np.trace(c.T @ (generator @ b - b @ generator)) for b in t] for c in t]
    matrices = {"fundamental": generator, "antifundamental": -generator.T, "adjoint": adjoint}
    for representation, multiplets in content["colors"].items():
        for names in map(str.split, multiplets):
            for (i, j), value in np.ndenumerate(matrices[representation]):
                if abs(value) > 1e-12:
                    yield names[i], names[j], float(value)


def plain_generator(content, generator, basis):
    """The matrix of a colour generator, summed over all particles."""
    terms = [
        {"operators": f"{after}+(n) {before}(n)", "coefficient": repr(value)}
        for after, before, value in rotations(content, generator)
    ]
    fields = {
        key: content[key]
        for key in ("antiperiodic", "even", "transverse_dimensions")
        if key in content
    }
    cutoff = max(abs(k) for state in basis for _, p, _ in _particles(state) for k in p[1:])
    return plain_matrix(fields | {"terms": terms}, basis, cutoff).T.real
