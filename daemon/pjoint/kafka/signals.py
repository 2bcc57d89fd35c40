"""confluent-kafka turns a Ctrl-C that meets one of its callbacks into a `SystemError`."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import current_thread, main_thread


@contextmanager
def signals_deferred() -> Iterator[None]:
    """For a short poll: a signal to stop takes effect after it."""
    caught: list[int] = []
    with ExitStack() as handlers:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if current_thread() is main_thread() and callable(signal.getsignal(number)):
                usual = signal.signal(number, lambda met, _: caught.append(met))
                handlers.callback(signal.signal, number, usual)
        yield
    if caught:
        signal.raise_signal(caught[0])
