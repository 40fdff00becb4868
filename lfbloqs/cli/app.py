"""The entry point. It imports little, so that Ctrl-C is handled from the start."""

import atexit
import gc
import sys
import warnings

from lfbloqs.cli.interrupts import prompt_interrupts


def _plain_warning(message: Warning | str, *place: object, **line: object) -> str:
    return f"warning: {message}\n"


def main() -> None:
    # Circuits are millions of small tuples, and searching them for cycles takes seconds.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = _plain_warning
    try:
        with prompt_interrupts():
            from lfbloqs.cli.commands import app

            app(prog_name="lfbloqs")
    except (ValueError, OSError, OverflowError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2)
