"""The program inside a sandbox: reads a study, then batches, from standard input and answers each."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from typing import BinaryIO

from designopt._errors import DesignoptError, ModelError
from designopt._evaluation.parcel import Parcel, unpack
from designopt._evaluation.pipeline import evaluate_batch
from designopt._study.scripts import describe_error


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a model prints or reads must not mix with the messages.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        _answer(requests, answers)


def _answer(requests: BinaryIO, answers: BinaryIO) -> None:
    while True:
        message = pickle.load(requests)
        answer: object = None
        try:
            if isinstance(message[0], Parcel):
                parcel, folder, sys.path[:], environment = message
                os.chdir(folder)
                os.environ.clear()
                os.environ.update(environment)
                study = unpack(parcel)
            else:
                answer = evaluate_batch(study, *message)
        except DesignoptError as error:
            answer = error
        except Exception as error:
            answer = ModelError(f"the model cannot be loaded in a worker process: {describe_error(error)}")
        sys.stdout.flush()
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
