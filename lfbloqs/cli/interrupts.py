"""Ctrl-C ends a command promptly, without a traceback, and with exit code 130.

Python raises `KeyboardInterrupt` only between its own instructions, so a long call into compiled
code delays it, and an import that it lands in may swallow it or turn it into another error. So a
second thread hears the signal too, and ends the process if the command has not. A call that stops
even that thread, by holding Python's global lock, must run `in_child_process`.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection
    from multiprocessing.process import BaseProcess

T = TypeVar("T")

INTERRUPTED = 130
_SECONDS_TO_TIDY_UP = 1
_SHOW_CURSOR = b"\x1b[?25h\n"

will_report = threading.Event()
"""A command sets this to be given time for a last report. A second Ctrl-C still ends it."""


def _watch(signals: socket.socket, finished: threading.Event) -> None:
    n_interrupts = 0
    with signals:
        while received := signals.recv(1):
            if received[0] == signal.SIGINT:
                n_interrupts += 1
            n_allowed = 1 if will_report.is_set() else 0
            if n_interrupts > n_allowed and not finished.wait(_SECONDS_TO_TIDY_UP):
                if os.isatty(2):  # a progress bar hides the cursor
                    os.write(2, _SHOW_CURSOR)
                os._exit(INTERRUPTED)


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # the signal is not ours to handle
        return
    interrupted, finished, report_unraisable = False, threading.Event(), sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    reader, writer = socket.socketpair()
    writer.setblocking(False)
    wakeup = signal.set_wakeup_fd(writer.fileno())
    try:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = lambda error: None if interrupted else report_unraisable(error)
        threading.Thread(target=_watch, args=(reader, finished), daemon=True).start()
        yield
    except BaseException:
        if not interrupted:
            raise
    finally:
        finished.set()
        will_report.clear()
        signal.set_wakeup_fd(wakeup)
        writer.close()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report_unraisable
    if interrupted:
        sys.exit(INTERRUPTED)


def _answer(sender: "Connection", task: Callable[[], object]) -> None:
    from multiprocessing import parent_process

    def leave_with(parent: "BaseProcess") -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with, args=(parent_process(),), daemon=True).start()
    try:
        sender.send(task())
    except Exception as error:
        sender.send(error)


def in_child_process(task: Callable[[], T]) -> T:
    """The result of a task that pickles, from a process that an interrupt can kill."""
    from multiprocessing import get_context

    context = get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(sender, task), daemon=True)
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited, so the child stays silent
    try:
        child.start()
    finally:
        signal.signal(signal.SIGINT, handler)
        sender.close()
    try:
        result = receiver.recv()
    except EOFError:
        raise MemoryError("the calculation was killed, probably for lack of memory") from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if isinstance(result, Exception):
        raise result
    return result
