"""How long a study's calls take, and from that the size of a chunk and whether to share out a batch."""

import math

from designopt._evaluation.evaluation import Evaluation, Request
from designopt._study.study import Study

TIMED_ROWS = 100
"""A quick model is timed on so many designs: enough to show its cost a design, too few to matter."""
_TIMED_CALLS = 2
"""The first may have to load compiled code."""
_WORTH_TIMING_ROWS = 50 * TIMED_ROWS
"""In a smaller batch, the timed calls would cost more than threads can gain."""
_MOST_ROWS = 400_000
"""In a chunk, points within the tolerances included. That keeps a job's memory to some hundred MB."""
_CHUNK_SECONDS = 1.0
"""Of a vectorised model: the most that a kill loses, and that the progress bar stands still."""
_CHUNK_CALLS = 2.5
"""A call may take long whatever its size, so a chunk may always grow past the time of the fastest."""
_ONE_AT_A_TIME_CHUNK_SECONDS = 0.02
"""About a hundred times the cost of sending a chunk to a worker process. More gains nothing."""
_CLUSTER_CHUNK_SECONDS = 0.2
"""The same on a cluster, where a task costs 8 ms."""
_SHARE_OF_TIMEOUT = 0.25
"""A vectorised chunk has one timeout, and must keep it though its designs are dearer than the last."""
_MOST_CHUNKS_A_JOB = 4
"""Several chunks a job even out their unequal costs. Each one more gains less."""
_CALLS_A_SPARE_CHUNK = 50
"""A batch must last so many of the fastest calls to afford one more chunk a job."""
_WORTH_THREADS_SECONDS = 0.004
"""A shorter batch is done before another thread has woken and taken Python's lock."""
_LONGEST_OVERHEAD_SECONDS = 0.02
"""Each thread pays the fixed cost of a call. A fastest call above this was real work, not fixed cost."""
_WORTH_STARTING_SECONDS = 0.5
"""A worker process takes about so long to start, so the model must have used as much."""
_WORTH_SENDING_SECONDS = 0.02
"""A shorter batch is done before it has reached other processes."""
_COPY_SECONDS_A_DESIGN = 2e-6
"""What it costs to send a design to a process and its results back."""


class Pace:
    def __init__(self, study: Study, *, on_cluster: bool) -> None:
        self.seconds_per_design = 0.0
        """In the latest call."""
        self.fastest_call = math.inf
        self._study = study
        self._one_at_a_time_seconds = _CLUSTER_CHUNK_SECONDS if on_cluster else _ONE_AT_A_TIME_CHUNK_SECONDS
        self._seconds = 0.0
        self._calls = 0

    def learn(self, evaluation: Evaluation) -> None:
        self._calls += 1
        if evaluation.seconds:
            self._seconds += evaluation.seconds
            self.seconds_per_design = evaluation.seconds / len(evaluation)
            if evaluation.answered:
                self.fastest_call = min(self.fastest_call, evaluation.seconds)

    def needs_timing(self, count: int) -> bool:
        return self._calls < _TIMED_CALLS and count > _WORTH_TIMING_ROWS

    def is_worth_sharing(self, count: int) -> bool:
        """Among threads if the study is quick, else among processes."""
        expected = count * self.seconds_per_design
        if self._study.quick:
            return expected > max(_WORTH_THREADS_SECONDS, 2 * min(self.fastest_call, _LONGEST_OVERHEAD_SECONDS))
        return (
            self._seconds + expected >= _WORTH_STARTING_SECONDS
            and expected >= _WORTH_SENDING_SECONDS
            and self.seconds_per_design >= _COPY_SECONDS_A_DESIGN
        )

    def chunks_a_job(self, count: int) -> int:
        affordable = int(count * self.seconds_per_design / (_CALLS_A_SPARE_CHUNK * self.fastest_call))
        return max(1, min(affordable, _MOST_CHUNKS_A_JOB))

    def chunk_size(self, request: Request) -> int:
        study = self._study
        most = max(1, _MOST_ROWS // (1 + len(request.corners) + study.settings.inside))
        if study.quick:
            return most
        if not self.seconds_per_design:
            return 1
        if study.model.vectorized:
            seconds = max(_CHUNK_SECONDS, _CHUNK_CALLS * self.fastest_call if self.fastest_call < math.inf else 0)
        else:
            seconds = self._one_at_a_time_seconds
        seconds = min(seconds, _SHARE_OF_TIMEOUT * (study.settings.timeout or math.inf))
        return max(1, min(most, int(seconds / self.seconds_per_design)))
