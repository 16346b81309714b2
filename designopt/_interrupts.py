"""Ctrl-C and its kin, which a library's import or a model's bare `except:` could otherwise swallow."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_heard = threading.Event()


@contextmanager
def heeding(*, terminations: bool) -> Iterator[None]:
    """Once a signal has come, the block ends in KeyboardInterrupt, whatever became of the first one.

    With `terminations`, SIGTERM and SIGHUP count too. A signal that is ignored (nohup) or has a handler is left alone.
    """
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if terminations else ("SIGINT",)
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    free = [number for number in numbers if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)]
    is_main = threading.current_thread() is threading.main_thread()
    usual = {number: signal.signal(number, _hear) for number in free if is_main}
    try:
        yield
    except (Exception, SystemExit):
        raise_if_interrupted()
        raise
    else:
        raise_if_interrupted()
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if usual:
            _heard.clear()


def raise_if_interrupted() -> None:
    if _heard.is_set():
        raise KeyboardInterrupt from None


def _hear(*_: object) -> None:
    _heard.set()
    raise KeyboardInterrupt
