import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import COMMAND, load, one_line, photo, rainy, save, wait_for

from sfarl_tf import Restorer


def names(folder):
    return sorted(path.name for path in Path(folder).glob("*.png"))


def test_a_cluster_that_loses_a_worker_gives_the_same_outputs(tmp_path, sfarl):
    from distributed import Client, LocalCluster

    for i in range(24):
        save(rainy(photo(160, 160, i), i), tmp_path / f"in/{i}.png")
    (tmp_path / "in/broken.png").write_bytes(b"\x89PNG")
    here, there = tmp_path / "here", tmp_path / "there"
    sfarl("derain", tmp_path / "in", "-o", here, "--report", tmp_path / "here.json")
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        options = ["--scheduler", cluster.scheduler_address, "--report", tmp_path / "there.json"]
        process = subprocess.Popen(
            [*COMMAND, "derain", tmp_path / "in", "-o", there, "--threads", "1", *options]
        )
        wait_for(lambda: len(list(there.glob("*.png"))) >= 3, process)
        os.kill(victim, signal.SIGKILL)
        early = {path: path.stat().st_mtime_ns for path in there.glob("*.png")}
        assert len(early) < 24 and process.wait(200) == 1
    assert early == {path: path.stat().st_mtime_ns for path in early}
    assert names(there) == names(here)
    assert all((there / name).read_bytes() == (here / name).read_bytes() for name in names(here))
    reports = [
        json.loads((tmp_path / f"{name}.json").read_text())["files"] for name in ("here", "there")
    ]
    assert [[(f["input"], f["status"], f["error"]) for f in r] for r in reports[1:]] == [
        [(f["input"], f["status"], f["error"]) for f in reports[0]]
    ]


# Our package cannot be imported there.
BARE_SCHEDULER = """import asyncio, sys, distributed
sys.modules["sfarl_tf"] = None
async def serve():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address=None) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())"""


@pytest.fixture
def scheduler():
    with subprocess.Popen(
        [sys.executable, "-c", BARE_SCHEDULER], stdout=subprocess.PIPE, text=True
    ) as process:
        yield process, process.stdout.readline().strip()
        process.kill()


def test_the_scheduler_needs_none_of_our_code(scheduler, tmp_path, sfarl, monkeypatch):
    source, address = save(photo(), tmp_path / "a.png"), scheduler[1]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
    with subprocess.Popen([*worker, "--no-dashboard", "--host", "127.0.0.1"]) as process:
        options = ["--kernel", "motion:5,30", "--save-kernel", tmp_path / "k.npy"]
        result = sfarl("deblur", source, "-o", tmp_path / "b.png", *options, "--scheduler", address)
        with monkeypatch.context() as patch:
            patch.setattr("sfarl_tf.serving.batch.remote.release", lambda: "9.9")
            refused = sfarl("denoise", source, "-o", tmp_path / "c.png", "--scheduler", address)
        process.kill()
    one_line(refused, "a.png", "another release", "9.9")
    assert result.status == 0, result.err
    expected = Restorer.for_task("deblur")(photo(), kernel=tmp_path / "k.npy")
    assert (load(tmp_path / "b.png") == expected).mean() > 0.999


def test_no_workers_and_a_lost_scheduler_are_one_line(scheduler, tmp_path, sfarl, monkeypatch):
    process, address = scheduler
    command = "derain", save(photo(), tmp_path / "a.png"), "-o", tmp_path / "b.png"
    monkeypatch.setattr("sfarl_tf.serving.batch.cluster.WORKER_SECONDS", 0.5)
    one_line(sfarl(*command, "--scheduler", address), address, "no workers")
    monkeypatch.setattr("sfarl_tf.serving.batch.cluster.WORKER_SECONDS", 300)
    monkeypatch.setattr("sfarl_tf.serving.batch.cluster.ANSWER_SECONDS", 3)
    threading.Timer(2, process.kill).start()
    one_line(sfarl(*command, "--scheduler", address), address, "scheduler")


def test_tls(tmp_path, sfarl):
    import dask
    from distributed import LocalCluster, Security

    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    made = ["-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-keyout", key]
    subprocess.run(["openssl", "req", *made, "-out", certificate], check=True, capture_output=True)
    own = {"key": str(key), "cert": str(certificate)}
    roles = {"scheduler": own, "worker": own, "client": own}
    command = "derain", save(rainy(photo()), tmp_path / "a.png"), "-o", tmp_path / "b.png"
    settings = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "dashboard_address": None}
    with dask.config.set(
        {
            "distributed.comm.tls": dask.config.get("distributed.comm.tls")
            | roles
            | {"ca-file": str(certificate)}
        }
    ):
        cluster = LocalCluster(
            protocol="tls://", security=Security(require_encryption=True), **settings
        )
        assert sfarl(*command, "--scheduler", cluster.scheduler_address).status == 0
    with cluster:
        one_line(
            sfarl(*command, "--scheduler", cluster.scheduler_address, "--overwrite"), "certificates"
        )
