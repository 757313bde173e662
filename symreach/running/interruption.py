"""Hold Ctrl-C and SIGTERM back until the end of a step, where the state can be saved."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_NOTICE = b"\nStopping at the end of this step, to save a checkpoint. Interrupt again to stop at once.\n"


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """The list gets a signal that arrives, which takes effect when the block ends. A second one does at once.

    Signals that are ignored stay so, and only the main thread has any to hold back.
    """
    received: list[int] = []
    on_main_thread = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if on_main_thread
    }
    handlers = {number: each for number, each in handlers.items() if each not in (None, signal.SIG_IGN)}

    def release() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received.pop())

    def hold(number: int, frame: FrameType | None) -> None:
        if received:
            received[0] = number
            release()
            return
        received.append(number)
        with suppress(OSError):  # sys.stderr may be in the middle of a write, and is not reentrant.
            os.write(2, _NOTICE)

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield received
    finally:
        release()
