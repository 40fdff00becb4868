"""Writing the generated parts of the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(headings, rows):
    def line(cells):
        return "| " + " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def publish(page, name, text):
    """Replace what stands between `<!-- generated: name -->` and `<!-- end -->`."""
    path, start = DOCS / page, f"<!-- generated: {name} -->\n"
    pattern = re.compile(re.escape(start) + ".*?<!-- end -->", re.DOTALL)
    updated, n_places = pattern.subn(lambda _: f"{start}{text}\n<!-- end -->", path.read_text())
    if n_places != 1:
        raise ValueError(f"{page} must have one place for {name!r}, and has {n_places}")
    path.write_text(updated)
    print(f"{page}: {name}\n{text}\n", flush=True)
