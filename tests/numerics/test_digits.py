import json
import math

import mpmath
import numpy as np
import pytest

import symq


def test_a_value_of_5000_digits_becomes_a_float_and_an_mpf():
    value = symq.model("distribution", X="exp(rate=1)").evaluate("cdf", x=1, digits=5000)
    assert float(value) == -math.expm1(-1)
    with mpmath.workdps(5000):
        assert abs(mpmath.mpf(value) + mpmath.expm1(-1)) < mpmath.mpf(10) ** -4998


@pytest.mark.parametrize("whole", [np.int64, np.uint8])
@pytest.mark.sampled
def test_numpy_integers_serve_as_whole_number_options(whole):
    queue = symq.model("M/M/1", mu=3)

    def results(n):
        found = [
            queue.evaluate("W_tail", lam=n(1), t=1, digits=n(254)),
            queue.solve("W_tail", "0.5", unknown="lambda", t=1, digits=n(254)),
            queue.simulate("L", lam=1, customers=n(240), replications=n(2), seed=n(1)),
            queue.sweep("L", {"lambda": [n(1)]}, methods="all", digits=n(30), seed=n(1), customers=n(240)),
        ]
        function = queue.evaluator("L", backend="mpmath", digits=n(254))
        return json.dumps([result.to_json() for result in found]), function(n(1))

    assert results(whole) == results(int)
