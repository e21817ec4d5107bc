import os
import signal
import threading
import time

import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.inference.parallel import WorkerDied, each_result
from fiscalvar.reports.render.sweep_page import influence
from fiscalvar.study.plan import Job
from tests.command import fiscalvar, write_study

GRID = {"lags": [1, 2], "elasticity": [1.0, 3.0]}


@pytest.fixture
def study(tmp_path):
    return fv.Study.open(write_study(tmp_path))


def test_each_row_is_the_fit_of_its_specification(study):
    table = study.sweep(GRID | {"quantity": "multiplier", "horizon": 0}, workers=1)
    assert table.scheme.tolist() == ["ordered"] * 2 + ["bp"] * 4
    scheme = study.schemes["bp"]
    scheme = scheme.replace(elasticity=3, var=scheme.var.replace(lags=1))
    direct = scheme.fit(study.data()).multiplier("tax", cut=True).sel(horizon=0).median()
    row = table.query("lags == '1' and elasticity == '3.0'")
    assert row.estimate.item() == pytest.approx(direct.item(), abs=0.06)


def test_a_result_depends_on_its_specification_and_not_on_the_grid(study):
    whole = study.sweep(GRID, workers=1).set_index(["scheme", "lags", "elasticity"])
    part = study.sweep({"schemes": "bp", "elasticity": [3.0], "lags": [2]}, workers=1)
    assert part.estimate.item() == whole.estimate["bp", "2", "3.0"]


def test_it_records_a_failure_goes_on_and_resumes(study, tmp_path, monkeypatch):
    grid = {"schemes": "bp", "lags": [1, 2, 3, 59]}
    fit, seen = Job.fit, []

    def failing_once(job):
        seen.append(job.sample.lags)
        return 1 / 0 if seen == [1, 2] else fit(job)

    monkeypatch.setattr(Job, "fit", failing_once)
    first = study.sweep(grid, tmp_path / "out", workers=1)
    assert first.error.notna().tolist() == [False, True, False, True]
    assert "ZeroDivision" in first.error[1] and "too few" in first.error[3]
    second = study.sweep(grid, tmp_path / "out", workers=1)
    assert seen == [1, 2, 3, 2]
    assert second.estimate[[0, 2]].equals(first.estimate[[0, 2]]) and pd.isna(second.error[1])


def test_influence_is_the_swing_with_other_choices_held_fixed():
    rows = [
        {"scheme": "s", "a": a, "b": b, "estimate": 0.1 * a + 2 * b + 0.4 * a * (b == 2)}
        for a in (0, 1)
        for b in (0, 1, 2)
    ]
    labels = {"quantity": "q", "shock": "t", "variable": "y", "state": None, "error": None}
    found = influence(pd.DataFrame(rows).assign(**labels), ["scheme", "a", "b"])
    assert found.choice.tolist() == ["b", "a"]
    assert found.median_swing.tolist() == pytest.approx([4.2, 0.1])
    assert found.largest_swing.tolist() == pytest.approx([4.4, 0.5])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (None, r"add \[sweep\]"),
        ({"lag": [1]}, "Did you mean 'lags'"),
        ({"lags": 4}, "must be a list"),
        ({"trend": ["cubic"]}, "trend = cubic"),
        ({"schemes": "ordered", "elasticity": [1]}, "unknown key 'elasticity'"),
        ({"lags": list(range(200)), "elasticity": list(range(200))}, "pass the limit"),
    ],
)
def test_a_faulty_grid_is_refused(study, grid, message):
    with pytest.raises(fv.InputError, match=message):
        study.sweep(grid)


@pytest.mark.slow
def test_the_command_on_local_processes_gives_the_table_of_one_process(tmp_path):
    path = write_study(tmp_path, more="[sweep]\nlags = [1, 2]\nelasticity = [1.0, 3.0]\n")
    done = fiscalvar("sweep", path, "--out", tmp_path / "out", "--workers", 2)
    assert done.returncode == 0, done.stderr
    expected = fv.Study.open(path).sweep(workers=1).estimate
    assert pd.read_csv(tmp_path / "out" / "sweep.csv").estimate.tolist() == pytest.approx(
        expected.tolist(), rel=1e-5
    )
    assert "moves it most is elasticity" in (tmp_path / "out" / "sweep.html").read_text("utf-8")


def test_only_the_task_that_kills_its_process_fails():
    def task(number):
        return os._exit(1) if number == 2 else -number

    found = dict(each_result(task, {i: i for i in range(6)}, workers=2))
    assert isinstance(found.pop(2), WorkerDied)
    assert found == {i: -i for i in (0, 1, 3, 4, 5)}


@pytest.mark.slow
@pytest.mark.parametrize("count", [12, 200])
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(study, tmp_path, count):
    from distributed import Client, LocalCluster

    grid = {"schemes": "bp", "lags": [1, 2], "elasticity": [1 + i / 50 for i in range(count // 2)]}
    keys = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**keys) as cluster, Client(cluster) as client:
        victim, finished_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill_on_the_way():
            while not (finished := list(tmp_path.glob("out/specifications/*.txt"))):
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            finished_at_kill.append(len(finished))

        threading.Thread(target=kill_on_the_way, daemon=True).start()
        table = study.sweep(grid, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert finished_at_kill[0] < count == table.estimate.count()
    pd.testing.assert_frame_equal(table, study.sweep(grid, workers=1), check_exact=True)
