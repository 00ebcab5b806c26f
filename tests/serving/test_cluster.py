import json
import os
import signal
import subprocess
from pathlib import Path

from helpers import COMMAND, photo, rainy, save, wait_for


def names(folder):
    return sorted(
        path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()
    )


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
