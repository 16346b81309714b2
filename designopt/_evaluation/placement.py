"""Whether a study's code runs in this process or in sandboxes, and the tasks that run it there."""

import functools
from collections.abc import Callable
from functools import cached_property

from designopt._errors import InputError
from designopt._evaluation.evaluation import Evaluation, Request
from designopt._evaluation.parcel import Parcel, pack
from designopt._evaluation.pipeline import evaluate_batch
from designopt._evaluation.sandbox import evaluate_sandboxed
from designopt._study.study import Study
from designopt.typing import Columns


class Placement:
    def __init__(self, study: Study, run: str, jobs: int, *, on_cluster: bool) -> None:
        self._study = study
        self._run = run
        self.is_sandboxed = False
        # Only a worker keeps a file's folder importable, which an import inside a function needs.
        files_need_it = any(not study.quick or reference.script.imports_late for reference in study.references)
        must_travel = on_cluster or files_need_it or bool(study.settings.timeout)
        if must_travel or study.model.takes_workdir or (not study.model.vectorized and jobs > 1):
            self.move_to_sandboxes()
        if must_travel and not self.is_sandboxed:
            raise InputError(
                "the model's function cannot be sent to a worker process, as it holds something that cannot be "
                'pickled. Put it in a file, and name it as "file.py:function".'
            )

    def move_to_sandboxes(self) -> None:
        """If the study can travel."""
        self.is_sandboxed = self._parcel is not None

    def task(self, designs: Columns, request: Request) -> Callable[..., Evaluation]:
        """It may be given the design's folder."""
        if self.is_sandboxed and self._parcel:
            timeout = self._study.settings.timeout
            return functools.partial(evaluate_sandboxed, self._run, self._parcel, timeout, designs, request)
        return functools.partial(evaluate_batch, self._study, designs, request)

    @cached_property
    def _parcel(self) -> Parcel | None:
        try:
            return pack(self._study)
        except Exception:  # Pickling runs the objects' own code, which may raise anything.
            return None
