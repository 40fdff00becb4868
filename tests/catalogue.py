"""Writes docs/catalogue.md from the docstrings."""

import inspect
import re
from itertools import groupby

import attrs

import lfbloqs as lf
from lfbloqs.examples import EXAMPLES
from tests.generated import DOCS

PAGE = DOCS / "catalogue.md"
INTRODUCTION = """\
# Catalogue of bloqs

`make docs` writes this page from the docstrings, and tests hold each stated cost to the gates. A
Toffoli is 4 T gates. `from lfbloqs.examples import EXAMPLES` gives a Qualtran `BloqExample` of
each. Costs at a given `K` are for the default Yukawa model and options. The paper's size of QCD is
`lf.QCD()`. `lf.oracle` and `lf.hadron_reference` also make bloqs.
"""
TITLES = {
    "arithmetic": "Arithmetic",
    "registers": "Sorted registers",
    "wiring": "Control",
    "oracles": "Oracles",
    "algorithms": "Algorithms",
    "uses": "Uses of an oracle",
    "qcd": "QCD in 3+1 dimensions",
}


def _paragraph(doc, heading):
    return " ".join(re.search(rf"^{heading}:(.*?)(\n\n|\Z)", doc, re.M | re.S)[1].split())


def _call(kind):
    def show(field):
        if field.default is attrs.NOTHING:
            return field.name
        is_derived = isinstance(field.default, attrs.Factory)
        return f"{field.name}={'...' if is_derived else repr(field.default)}"

    positional = [show(field) for field in attrs.fields(kind) if not field.kw_only]
    keywords = [show(field) for field in attrs.fields(kind) if field.kw_only]
    return f"{kind.__name__}({', '.join([*positional, *['*'] * bool(keywords), *keywords])})"


def _section(doc, heading):
    """An indented list of a docstring as one line, with its names as code."""
    listed = doc.partition(f"{heading}:\n")[2].partition("\n\n")[0]
    items = (" ".join(item.split()) for item in re.split(r"\n {4}(?=\S)", listed))
    return " ".join(re.sub(r"^([\w, ]+):", r"`\1`:", item) for item in items)


def _entry(kind):
    doc = inspect.getdoc(kind)
    return "\n".join(
        [
            f"### {kind.__name__}\n",
            f"`{_call(kind)}`\n",
            doc.partition("\n")[0] + "\n",
            f"- **Arguments.** {_section(doc, 'Args')}",
            f"- **Registers.** {_section(doc, 'Registers')}",
            *(f"- **{name}.** {_paragraph(doc, name)}" for name in ("Domain", "Cost")),
            "",
        ]
    )


def catalogue():
    parts, kinds = [INTRODUCTION], (getattr(lf, name) for name in EXAMPLES)
    for layer, members in groupby(kinds, lambda kind: kind.__module__.split(".")[1]):
        parts += [f"## {TITLES[layer]}\n", *map(_entry, members)]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(catalogue(), encoding="utf-8")
