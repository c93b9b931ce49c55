import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import symq
from symq.errors import InputError, LimitError
from symq.simulation.batches import simulate

MODEL = symq.model("polling", lam=[0.3, 0.2], N=[3, 2], service="exp(mean=1)", switchover="exp(mean=0.5)")


@pytest.mark.parametrize(
    "values", [{}, {"N": 1, "discipline": "gated", "lam": [0.4, 0.1, 0.2], "service": "uniform(0, 2)"}]
)
@pytest.mark.sampled
def test_intervals_cover_the_exact_waits_in_92_to_98_percent_of_400_runs(values):
    model = MODEL.given(**values)
    exact, simulator = np.array(model.evaluate("Wq").value, dtype=float), model.measure("Wq").simulator()
    runs = [simulate(simulator, customers=30_000, seed=seed) for seed in range(400)]
    covered = np.mean([np.abs(exact - run.value) <= run.half_width for run in runs], axis=0)
    assert np.all((covered >= 0.92) & (covered <= 0.98)), covered


@pytest.mark.parametrize(
    "measure", ["Wq", "W", "Lq", "L", "p_serve", "at_start", "at_start2", "passed_over", "cycle"]
)
@pytest.mark.parametrize(
    "values",
    [{}, {"discipline": "gated", "switchover": "[det(0.001), det(0.002)]", "service": "uniform(0, 2)"}],
)
def test_every_measure_agrees_with_its_exact_value(measure, values):
    model = MODEL.given(**values)
    run = model.simulate(measure, customers=300_000, seed=1)
    gap = np.abs(np.array(model.evaluate(measure).value, dtype=float) - run.value)
    assert np.all(gap < 4 * np.array(run.standard_error))
    assert np.all(np.divide(run.standard_error, run.value) < 0.02)


@pytest.mark.thorough
def test_the_numbers_do_not_depend_on_the_workers():
    options = {"customers": 20_000, "replications": 5, "seed": 7}
    alone = MODEL.simulate("Wq", **options)
    for executor in (
        ThreadPoolExecutor(1),
        ThreadPoolExecutor(3),
        ProcessPoolExecutor(2, get_context("spawn")),
    ):
        with executor:
            assert MODEL.simulate("Wq", executor=executor, **options) == alone
    assert MODEL.simulate("Wq", **options | {"seed": 8}).value != alone.value


def test_a_run_goes_on_until_every_queue_is_precise():
    run = MODEL.simulate("Wq", customers=20_000, precision=0.005, seed=1)
    assert run.customers > 100_000
    assert np.all(np.divide(run.half_width, run.value) <= 0.005)


def test_memory_does_not_grow_with_the_run():
    MODEL.simulate("Wq", customers=1000, seed=1)
    tracemalloc.start()
    try:
        MODEL.simulate("Wq", customers=1_000_000, seed=1)
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()


def test_vanishing_constant_switchovers_give_the_wait_of_mm1():
    run = MODEL.simulate("Wq", lam=0.25, N=[1, 1], switchover="det(1e-30)", customers=300_000, seed=1)
    assert np.all(np.abs(np.subtract(run.value, 1)) < 4 * np.array(run.standard_error))


def test_runs_that_would_hang_or_mislead_are_refused():
    with pytest.raises(LimitError, match="switchover times are so short"):
        MODEL.simulate("Wq", switchover="exp(mean=1e-12)")
    with pytest.raises(LimitError, match="customers a cycle"):
        MODEL.simulate("Wq", switchover="det(1e12)")
    with pytest.raises(InputError, match="run is too short"):
        MODEL.simulate("Wq", N=5000, customers=3000)
