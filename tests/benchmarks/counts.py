"""Our Toffolis and qubits, beside other libraries' and the paper's."""

import math

from qualtran.bloqs import arithmetic

import lfbloqs as lf
from lfbloqs.analysis.costs.encoding_table import encoding_table
from tests.benchmarks import peers
from tests.generated import DOCS, publish, table

SIZES = (31, 63, 255)
HEADLINE = (lf.EnumerationOracle, lf.MatrixElementOracle, lf.HamiltonianBlockEncoding)
MINIMIZE = ("toffolis", "qubits")
THEORIES = {
    "`Phi4(63, 1, 24)`": lambda: lf.Phi4(63, 1, 24),
    "`Schwinger(64, 1, 1)`": lambda: lf.Schwinger(64, 1, 1),
    "`QCD2(63, 3, 1, 1)`": lambda: lf.QCD2(63, 3, 1, 1),
    "`AdjointQCD2(63, 3)`": lambda: lf.AdjointQCD2(63, 3),
}
TRUNCATIONS = {
    "`Yukawa(63)`": (lambda: lf.Yukawa(63), (3, 6)),
    "`Phi4(63, 1, 24)`": (lambda: lf.Phi4(63, 1, 24), (5,)),
    "`QCD2(160, 3, 1, 1)`": (lambda: lf.QCD2(160, 3, 1, 1), (2, 4)),
    "`AdjointQCD2(63, 3)`": (lambda: lf.AdjointQCD2(63, 3), (3,)),
}
BY_SIZE = [f"K={K}" for K in SIZES]


def toffolis(bloq):
    return lf.cost(bloq).toffolis


def toffolis_and_qubits(bloq):
    report = lf.cost(bloq)
    return f"{report.toffolis:,} ({report.qubits:,})"


def arithmetic_table():
    widths = (8, 16, 32, 64)
    counts = {
        "square root: **`IntegerSqrt(n)`**": lambda n: toffolis(lf.IntegerSqrt(n)),
        "square root: quant-arith-re": peers.quant_arith_re_sqrt,
        "division: **`DivMod(n, n - 1)`**": lambda n: toffolis(lf.DivMod(n, n - 1)),
        "division: quant-arith-re": peers.quant_arith_re_division,
        "product: **`Product(n, n)`**": lambda n: toffolis(lf.Product(n, n)),
        "product: Litinski": peers.litinski_product,
        "product: Qualtran, declared": lambda n: toffolis(arithmetic.Product(n, n)),
        "square: **`Square(n)`**": lambda n: toffolis(lf.Square(n)),
        "square: Qualtran, declared": lambda n: toffolis(arithmetic.Square(n)),
    }
    rows = [(name, *map(count, widths)) for name, count in counts.items()]
    return table(["Toffolis", *(f"n={n}" for n in widths)], rows)


def oracle_table():
    sparse, lean = {"index": "sparse"}, {"minimize": "qubits"}
    cases = {
        lf.EnumerationOracle: [{}, lean, sparse],
        lf.MatrixElementOracle: [{}, lean],
        lf.SquaresBlockEncoding: [{}, lean],
        lf.SparseBlockEncoding: [{}, sparse],
    }
    rows = [
        (
            f"`{kind.__name__}`",
            "".join(f'`{key}="{value}"`' for key, value in options.items()),
            *(toffolis_and_qubits(kind(lf.Yukawa(K), **options)) for K in SIZES),
        )
        for kind, variants in cases.items()
        for options in variants
    ]
    occupation = (toffolis_and_qubits(lf.OccupationOracle(K, None)) for K in SIZES)
    cutoff = (toffolis_and_qubits(lf.CutoffOracle(lf.Yukawa(K), 400)) for K in SIZES)
    rows += [("`OccupationOracle`", "any momentum", *occupation)]
    rows += [("`CutoffOracle`", "scale 20", *cutoff)]
    return table(["Toffolis (qubits)", "option", *BY_SIZE], rows)


def theories_table():
    kinds = *HEADLINE, lf.SquaresBlockEncoding
    rows = []
    for name, model in THEORIES.items():
        for minimize in MINIMIZE:
            bloqs = [kind(model(), minimize=minimize) for kind in kinds]
            is_first = minimize == MINIMIZE[0]
            sizes = bloqs[0].encoding.n_qubits, round(bloqs[2].alpha)
            name_and_sizes = (name, *sizes) if is_first else ("", "", "")
            rows.append((*name_and_sizes, minimize, *map(toffolis_and_qubits, bloqs)))
    circuits = ["O_F", "O_H", "block encoding", "squares"]
    return table(["theory", "qubits of a state", "alpha", "minimize", *circuits], rows)


def truncation_table():
    def figures(model):
        bloqs = [kind(model) for kind in HEADLINE]
        costs = [lf.cost(bloq).toffolis for bloq in bloqs]
        lean = lf.HamiltonianBlockEncoding(model, minimize="qubits")
        return lean.encoding.n_qubits, *costs, lf.cost(lean).qubits, lean.alpha

    rows = []
    for name, (model, limits) in TRUNCATIONS.items():
        whole = figures(model())
        for most in limits:
            both = zip(figures(model().truncated(most)), whole)
            *counts, (alpha, whole_alpha) = both
            cells = [f"{part:,} ({part / of_whole:.0%})" for part, of_whole in counts]
            rows.append((name, most, *cells, f"{alpha / whole_alpha:.0%}"))
    toffolis = [f"Toffolis of {name}" for name in ("O_F", "O_H", "the block encoding")]
    headings = ["theory", "`max_particles`", "qubits of a state", *toffolis]
    return table([*headings, "its fewest qubits", "its `alpha`"], rows)


def breakdown_table():
    rows = []
    for kind in HEADLINE:
        report = lf.cost(kind(lf.Yukawa(63)))
        shares = {part: n / report.toffolis for part, n in report.breakdown.items()}
        shown = (f"{part} {share:.0%}" for part, share in shares.items() if share >= 0.01)
        rows.append((f"`{kind.__name__}`", ", ".join(shown)))
    return table(["at K=63", "Toffolis by sub-bloq"], rows)


def paper_bound(K, precision=16):
    slots, bits = math.sqrt(2 * K), math.ceil(math.log2(K))
    return math.ceil(10 * slots * bits + 5 * slots + 11 * bits + precision)


def qubit_table():
    def registers(K):
        return lf.MatrixElementOracle(lf.Yukawa(K)).signature.n_qubits()

    def peak_over_bound(K):
        peak = lf.cost(lf.MatrixElementOracle(lf.Yukawa(K), minimize="qubits")).qubits
        return f"{peak / paper_bound(K):.2f}"

    counts = {
        "the paper's bound": paper_bound,
        "our two states and value": registers,
        'our peak with `minimize="qubits"`, over that bound': peak_over_bound,
    }
    rows = [(name, *map(count, SIZES)) for name, count in counts.items()]
    return table(["qubits of the matrix-element oracle", *BY_SIZE], rows)


def _beside_lobe(model, lobe, scale=1):
    """Rows of a name, Toffolis, qubits, alpha and gain. LOBE's alpha is that of `scale * H`."""
    entries = {"LOBE": lobe}
    for minimize in MINIMIZE:
        bloq = lf.HamiltonianBlockEncoding(model, minimize=minimize)
        report = lf.cost(bloq.controlled())
        entries[f"ours, fewest {minimize}"] = report.toffolis, report.qubits, scale * bloq.alpha
    for name, (count, qubits, alpha) in entries.items():
        gain = lobe.alpha * lobe.toffolis / (alpha * count)
        yield name, count, qubits, round(alpha), round(gain) if gain > 10 else f"{gain:.2g}"


def lobe_table():
    rows = []
    for K, lobe in peers.LOBE.items():
        model = lf.Yukawa(K)
        norm = model.entry(*[lf.FockState(bosons=[1] * K)] * 2)
        rows += [(K, *row, f"{row[3] / norm:.2f}") for row in _beside_lobe(model, lobe)]
    return table(["K", "", "Toffolis", "qubits", "alpha", "gain", "alpha / norm"], rows)


def phi4_table():
    rows = []
    for K, lobe in peers.LOBE_PHI4.items():
        self_contraction = 3 / math.pi * sum(1 / n for n in range(1, K + 1))
        model = lf.Phi4(K, math.sqrt(1 + self_contraction), 24)
        rotations = peers.LOBE_PHI4_ROTATIONS[K], 0, 0
        rows += [(K, *row, n) for row, n in zip(_beside_lobe(model, lobe, K), rotations)]
    return table(["K", "", "Toffolis", "qubits", "alpha of `K * H`", "gain", "rotations"], rows)


def encodings_table():
    rows = encoding_table(lf.Yukawa(8))
    return table(list(rows[0]), [[value or "" for value in row.values()] for row in rows])


def main():
    for make in (
        theories_table,
        oracle_table,
        breakdown_table,
        qubit_table,
        lobe_table,
        phi4_table,
        arithmetic_table,
    ):
        publish("costs.md", make.__name__.removesuffix("_table"), make())
    lean = lf.HamiltonianBlockEncoding(lf.Yukawa(63), minimize="qubits")
    lf.plot_qubits(lean, depth=2).savefig(DOCS / "qubits.png", dpi=100)
    publish("encodings.md", "encodings", encodings_table())
    publish("encodings.md", "truncation", truncation_table())
