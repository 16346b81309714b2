import os
import signal
import threading
import time

import pandas as pd
import pytest

import designopt
from tests.support.toy import write_toy

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_same_trials_though_it_loses_a_worker(write, tmp_path):
    write("helper.py", "OFFSET = 0.5")
    body = ["import helper", "time.sleep(0.02)", "if x > 0.97: os._exit(1)", "y = y + helper.OFFSET"]
    study = write_toy(write, *body, decorator="@designopt.model(vectorized=False)")
    options = {"driver": "sobol", "evaluations": 96}
    expected = designopt.run(study, **options, jobs=2).trials
    killed = []
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", processes=True, dashboard_address=None, silence_logs=50
    )
    with cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def sabotage():
            deadline = time.monotonic() + 60
            while not list(tmp_path.glob("out/trials/part-*")) and time.monotonic() < deadline:
                time.sleep(0.01)
            # From here on the model exists only in what the run sends along.
            for name in ("toy.py", "helper.py"):
                (tmp_path / name).unlink()
            os.kill(victim, signal.SIGKILL)
            killed.append(not (tmp_path / "out/pareto.parquet").exists())

        saboteur = threading.Thread(target=sabotage)
        saboteur.start()
        result = designopt.run(study, tmp_path / "out", **options, scheduler=cluster.scheduler_address)
        saboteur.join()
    assert killed == [True]
    assert expected.failure.notna().any()
    pd.testing.assert_frame_equal(result.trials, expected)


def test_an_address_that_is_none_is_bad_input(cli):
    outcome = cli("run", "leaf-spring", "--scheduler", "nonsense://")
    assert outcome.status == 2
    assert "--scheduler" in outcome.err
