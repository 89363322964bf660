"""Results do not depend on the backend, the chunks, or a worker's survival."""

import os
import pickle
import signal
import threading
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skrca import RCAForecaster
from skrca.base.family import Family
from skrca.base.panels.workers import Workers
from skrca.exceptions import BoundaryWarning, DataWarning
from skrca.inputs.design import Data
from tests.base.panels.support import as_panel, assert_same, each_alone, ragged
from tests.estimators import FORECASTERS, each
from tests.inputs.support import series as clean_series

BACKENDS = [
    (None, None),
    ("threading", {"n_jobs": 3}),
    ("threading", None),
    ("loky", {"n_jobs": 2}),
    ("joblib", {"backend": "threading", "n_jobs": 2}),
    ("dask", None),
    ("dask_lazy", {"scheduler": "sync"}),
]


def forecasts(fitted, _=None):
    return pd.concat([fitted.predict([1, 3]), fitted.predict_interval([1, 3])], axis=1)


def on(backend, params=None, **config):
    return {"backend:parallel": backend, "backend:parallel:params": params, **config}


@pytest.fixture(scope="module")
def expected():
    return each_alone(RCAForecaster(n_paths=100), ragged(), forecasts)


@pytest.mark.parametrize(("backend", "params"), BACKENDS)
@pytest.mark.parametrize("chunk_size", [None, 1, 7])
def test_backend_and_chunks_change_nothing(backend, params, chunk_size, expected):
    forecaster = RCAForecaster(n_paths=100).set_config(**on(backend, params, chunk_size=chunk_size))
    assert_same(forecasts(forecaster.fit(as_panel(ragged()))), expected)


@each(FORECASTERS, where=lambda model: model is not FORECASTERS["reconciled"])
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")  # of single fits
def test_each_family_on_threads_gives_what_each_series_gives_alone(model):
    series = {key: own.iloc[:50] + 20 for key, own in ragged(n_series=33).items()}
    alone = each_alone(model, series, forecasts)
    found = forecasts(model.clone().set_config(**on("threading")).fit(as_panel(series)))
    assert found.index.tolist() == alone.index.tolist()
    np.testing.assert_allclose(found, alone, rtol=1e-9)


@each(FORECASTERS)
def test_a_job_whose_arrays_arrive_at_odd_addresses(model):
    """Dask's workers unpickle arrays in place, wherever they lie in a message."""
    job, buffers = partial(model._family().fit, Data.of(clean_series().to_numpy())), []
    message = pickle.dumps(job, protocol=5, buffer_callback=buffers.append)
    shifted = [memoryview(bytearray(1) + buffer.raw())[1:] for buffer in buffers]
    received = pickle.loads(message, buffers=shifted)
    assert not received.args[0].values.flags.aligned
    assert received().loglik == pytest.approx(job().loglik, rel=1e-9)


def test_threads_work_at_the_same_time():
    meeting = threading.Barrier(3, timeout=30)
    workers = Workers("threading", {"n_jobs": 3})
    with workers.map(lambda _: meeting.wait(), range(3), "") as arrivals:
        assert sorted(arrivals) == [0, 1, 2]


@pytest.mark.parametrize("backend", ["None", "threading"])
def test_leaving_early_drops_the_remaining_work(backend):
    started = []

    def work(item):
        started.append(item)
        time.sleep(0.05)

    with Workers(backend, {"n_jobs": 2}).map(work, range(100), "") as results:
        next(results)
    assert len(started) < 50


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (on("threads"), "backend:parallel must be one of.*'threading'"),
        ({"on_error": "ignore"}, "on_error must be one of 'raise', 'skip'"),
        ({"chunk_size": 0}, "chunk_size must be an integer of at least 1"),
    ],
)
def test_bad_setting_is_named(config, message):
    with pytest.raises(ValueError, match=message):
        RCAForecaster().set_config(**config).fit(as_panel(ragged(n_series=2)))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as own:
        yield own


@pytest.fixture
def client(cluster):
    with cluster.get_client() as own:
        own.wait_for_workers(2, timeout=60)
        yield own


@dataclass(frozen=True)
class Witnessed(Family):
    """A family that leaves a file for each fit, and whose worker is killed once, on one series."""

    inner: Family
    folder: Path
    fatal_value: float
    client_pid: int

    def fit(self, data, warm=None):
        assert os.getpid() != self.client_pid
        (self.folder / f"fitted by {os.getpid()}").touch()
        if data.values[0] == self.fatal_value and not (self.folder / "killed").exists():
            (self.folder / "killed").write_text(str(os.getpid()))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return self.inner.fit(data, warm)

    def likelihood(self, data):
        return self.inner.likelihood(data)


def test_cluster_gives_the_same_results(client, expected):
    forecaster = RCAForecaster(n_paths=100).set_config(**on("dask", chunk_size=8))
    client.get_task_stream()  # starts the record
    assert_same(forecasts(forecaster.fit(as_panel(ragged()))), expected)
    assert len(client.get_task_stream()) == 10  # five chunks of fits, and five of intervals


def test_errors_and_warnings_come_back_from_the_cluster(client):
    series = ragged(n_series=6)
    panel = as_panel(series | {"s01": series["s01"][:3], "s04": series["s04"] * 0 + 1})
    config = on("dask", {"scheduler": "distributed"})
    with pytest.raises(ValueError, match=r"Series 's01'.*too short"):
        RCAForecaster().set_config(**config).fit(panel)
    with pytest.warns(DataWarning, match="'s01'"), pytest.warns(BoundaryWarning, match="'s04'"):
        RCAForecaster().set_config(**config, on_error="skip").fit(panel)


def test_run_survives_a_killed_worker(client, expected, tmp_path, monkeypatch):
    series, forecaster = ragged(), RCAForecaster(n_paths=100).set_config(**on("dask"))
    inner = forecaster._family()
    family = Witnessed(
        inner.layout, inner.options, inner, tmp_path, series["s20"].iloc[0], os.getpid()
    )
    monkeypatch.setattr(RCAForecaster, "_family", lambda _: family)
    before = set(client.run(os.getpid).values())

    forecaster.fit(as_panel(series))

    killed = int((tmp_path / "killed").read_text())
    assert killed in before
    assert killed not in client.run(os.getpid).values()
    assert len(list(tmp_path.glob("fitted by *"))) >= 2
    assert_same(forecasts(forecaster), expected)
