import numpy as np
import pytest

import symq
from symq.inference.density import Density
from symq.simulation.log import simulate_starts

SERVICES = {
    "exponential": None,
    "lognormal": lambda rng, n: rng.lognormal(-1.125, 1.5, n),
    "constant": lambda rng, n: np.ones(n),
    "uniform": lambda rng, n: rng.uniform(0, 2, n),
    "two kinds": lambda rng, n: rng.gamma(9, 1 / 9, n) * np.where(rng.random(n) < 0.8, 0.5, 3),
}


@pytest.mark.parametrize("service", SERVICES.values(), ids=SERVICES)
@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
@pytest.mark.parametrize("servers", [1, 7])
@pytest.mark.sampled
def test_servers_and_discipline_are_found(simulated, service, discipline, servers):
    log = simulated(servers, count=1000, lcfs=discipline == "lcfs", service=service, seed=11)
    result = symq.infer(log.arrivals, log.departures)
    assert (result.servers, result.plausible, result.discipline) == (servers, [servers], discipline)
    assert not result.at_least and not result.warnings and not result.unexplained_rows
    assert result.mean_wait == pytest.approx(log.mean_wait)


@pytest.mark.parametrize("service", [s for s in SERVICES.values() if s is not SERVICES["constant"]][1:])
def test_the_density_integrates_to_about_one(service):
    density = Density(service(np.random.default_rng(1), 2000))
    times = np.geomspace(1e-6, 1e4, 20_000)
    assert np.trapezoid(density(times), times) == pytest.approx(1, abs=0.04)


def test_the_score_of_exponential_times_is_near_minus_their_entropy():
    times = np.random.default_rng(1).exponential(5, 20_000)
    assert np.log(Density(times).left_out).mean() == pytest.approx(-1 - np.log(5), abs=0.03)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(simulated, scale):
    log = simulated()
    one, other = (symq.infer(log.arrivals * k, log.departures * k).objective() for k in (1, scale))
    assert other["log_likelihood"].to_list() == pytest.approx(one["log_likelihood"].to_list(), abs=1e-3)


def test_least_variance_is_the_least_over_every_feasible_number(simulated):
    log = simulated(20, 0.8, 1000, seed=2)
    variances = {}
    for servers in range(15, 30):
        try:
            given = symq.infer(log.arrivals, log.departures, servers=servers, discipline="fcfs", tolerance=0)
        except symq.InputError:
            continue
        variances[servers] = np.var(given.services)
    result = symq.infer(log.arrivals, log.departures, method="variance")
    assert result.servers == min(variances, key=variances.get)
    assert {20, result.servers} <= set(result.plausible)


def test_where_nobody_waited_the_answer_is_a_lower_bound():
    arrivals = np.arange(100.0)
    result = symq.infer(arrivals, arrivals + 2.5)
    assert (result.servers, result.at_least, result.mean_wait) == (3, True, 0)
    assert "at least 3" in str(result) and "at most" in str(result)


def test_a_line_never_longer_than_one_cannot_tell_the_discipline():
    arrivals = np.arange(100.0) // 2 * 10 + np.arange(100) % 2
    result = symq.infer(arrivals, np.arange(100.0) // 2 * 10 + 3 + 3 * (np.arange(100) % 2), servers=1)
    assert (result.discipline, result.mean_wait) == ("undetermined", 1)
    assert "cannot tell" in str(result)


@pytest.mark.parametrize("lcfs", [False, True])
@pytest.mark.parametrize("servers", [None, 3])
def test_a_mistyped_hour_is_blamed_on_its_own_row(simulated, lcfs, servers):
    log = simulated(lcfs=lcfs, gap=40)
    log.departures[100] += 3600
    result = symq.infer(log.arrivals, log.departures, servers=servers)
    assert result.servers == 3 and 100 in result.unexplained_rows and len(result.unexplained_rows) <= 2
    assert result.mean_wait == pytest.approx(log.mean_wait, rel=0.05)


def test_a_few_who_overtake_everyone_are_listed_and_add_no_server(simulated):
    log = simulated(count=1000, gap=40)
    rows = np.flatnonzero(log.starts - log.arrivals > 200)[::40]
    arrivals, departures = (
        np.r_[log.arrivals, log.arrivals[rows]],
        np.r_[log.departures, log.arrivals[rows] + 5],
    )
    result = symq.infer(arrivals, departures)
    assert result.servers == 3 and result.unexplained_rows == list(range(1000, 1000 + len(rows)))
    assert result.mean_wait == pytest.approx(log.mean_wait)
    assert symq.infer(arrivals, departures, tolerance=0).servers > 3


def test_many_who_give_up_at_once_count_against_no_tolerance(simulated):
    log = simulated(gap=40)
    quitters = log.arrivals[log.starts > log.arrivals + 1][::3] + 0.5
    result = symq.infer(np.r_[log.arrivals, quitters], np.r_[log.departures, quitters])
    assert result.servers == 3 and result.mean_wait == pytest.approx(log.mean_wait)
    assert len(result.unexplained_rows) == len(quitters)


def test_many_who_give_up_later_are_pointed_out(simulated):
    log = simulated(gap=40)
    quitters = log.arrivals[log.starts > log.arrivals + 200][::3]
    times = np.r_[log.arrivals, quitters], np.r_[log.departures, quitters + 30]
    assert any("--tolerance" in warning for warning in symq.infer(*times).warnings)
    assert symq.infer(*times, tolerance=0.25).servers == 3


def test_times_rounded_to_the_minute_still_give_the_servers(simulated):
    log = simulated(gap=120)
    result = symq.infer(log.arrivals // 60 * 60, log.departures // 60 * 60)
    assert (result.servers, result.resolution, result.warnings) == (3, 60, [])


def test_rounding_that_lumps_many_customers_is_warned_of(simulated):
    log = simulated(20, 0.8, gap=15)
    assert any("rounded" in w for w in symq.infer(log.arrivals // 60, log.departures // 60).warnings)


def test_a_wrong_number_that_is_feasible_is_warned_of(simulated):
    log = simulated()
    assert "rise with the crowd" in symq.infer(log.arrivals, log.departures, servers=9).warnings[0]


@pytest.mark.parametrize("lcfs", [False, True])
def test_those_still_present_hold_their_servers_and_places(simulated, lcfs):
    log = simulated(load=1.3, lcfs=lcfs)
    end = log.arrivals[-1]
    result = symq.infer(
        log.arrivals, np.where(log.departures > end, np.nan, log.departures), still_present=True
    )
    assert result.servers == 3 and result.measures.still_present == np.sum(log.departures > end)
    np.testing.assert_array_equal(result.starts, np.where(log.starts > end, np.nan, log.starts))


@pytest.mark.parametrize(("servers", "load", "lcfs"), [(60, 0.95, False), (4, 1.1, True), (5, 0.25, False)])
@pytest.mark.sampled
def test_a_long_log_is_judged_on_samples(simulated, servers, load, lcfs):
    log = simulated(servers, load, 40_000, lcfs=lcfs)
    result = symq.infer(log.arrivals, log.departures)
    assert result.plausible == [servers] and np.array_equal(result.starts, log.starts)


def test_a_given_number_that_one_more_server_clearly_mends_is_refused(simulated):
    log = simulated(12, 0.7, 1000)
    with pytest.raises(symq.InputError, match=r"(?s)contradicts 11 servers.*index \d+.*suggests 12"):
        symq.infer(log.arrivals, log.departures, servers=11)
    assert symq.infer(log.arrivals, log.departures, servers=11, tolerance=0.05).unexplained_rows


@pytest.mark.parametrize("lcfs", [False, True])
def test_far_too_few_servers_are_refused_with_the_true_number_and_discipline(simulated, lcfs):
    log = simulated(5, 0.95, 400, lcfs=lcfs)
    with pytest.raises(symq.InputError, match=f"(?s)under {'LCFS' if lcfs else 'FCFS'}.*suggests 5 servers"):
        symq.infer(log.arrivals, log.departures, servers=1)


@pytest.mark.parametrize(
    "options",
    [{"servers": 0}, {"servers": 2.5}, {"servers": 10**7}, {"discipline": "siro"}, {"method": "best"}]
    + [{"tolerance": 0.9}, {"tolerance": float("nan")}, {"unit": "week"}, {"date_order": "ydm"}],
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(symq.SymqError):
        symq.infer([0, 1], [2, 3], **options)


def test_groups_listed_in_any_order_add_no_server():
    found = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        arrivals = np.cumsum(np.round(rng.exponential(100, 300)) * (rng.random(300) < 0.4))
        services = np.ceil(rng.exponential(64, 300))
        departures = simulate_starts(arrivals, services, 2, False) + services
        order = np.lexsort((rng.random(300), arrivals))
        found.append(symq.infer(arrivals[order], departures[order]).servers)
    assert found == [2] * 6


@pytest.mark.parametrize(("servers", "count", "step"), [(3000, 25_000, 17), (100, 3000, 30)])
def test_ties_do_not_let_a_few_servers_pass_for_many(simulated, servers, count, step):
    log = simulated(servers, 1.05, count)
    result = symq.infer(log.arrivals // step, log.departures // step)
    assert result.servers == pytest.approx(servers, rel=0.07)


def test_columns_in_different_units_are_warned_of(day):
    result = symq.infer(day.arrivals + 1e6, (day.departures + 1e6) * 1000)
    assert any("one unit" in warning for warning in result.warnings)
