import sys

import pytest

from tests.support.servers import Process, environment, redis_server

CELERY = [sys.executable, "-m", "celery", "-A", "config"]


def test_beat_schedules_sweeps_that_a_worker_runs(transactional_db):
    with redis_server() as redis:
        settings = environment(CELERY_BROKER_URL=redis.url)
        worker = Process([*CELERY, "worker", "--concurrency", "1", "--without-mingle"], settings)
        with worker, Process([*CELERY, "beat"], settings) as beat:
            beat.wait_for(lambda: "Sending due task" in beat.output())
            worker.wait_for(lambda: "succeeded" in worker.output())


@pytest.mark.once
def test_a_worker_refuses_to_start_without_a_secret_key():
    with Process([*CELERY, "worker"], environment(SECRET_KEY="")) as worker:
        assert worker.popen.wait(60) == 1
        assert "Set SECRET_KEY" in worker.output()
