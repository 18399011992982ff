"""An f that draws random numbers of its own."""

import multiprocessing
import random
import sys
import types
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from statistical import assert_rate_at_least, over_seeds

import vrmc
from vrmc.core.generators import CopiedGenerators, every_generator, is_generator

U = vrmc.Uniform(1)
MODULE_LEVEL = np.random.default_rng(5)


def closure():
    own = np.random.default_rng(5)
    return lambda size: own.standard_normal(size)


NOISES = {
    "closure": closure(),
    "module": lambda size: MODULE_LEVEL.standard_normal(size),
    "global": lambda size: np.random.standard_normal(size),  # noqa: NPY002
    "scipy": stats.norm().rvs,
    "standard library": lambda size: np.array([random.gauss() for _ in range(size)]),
}


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        yield pool


@pytest.mark.parametrize("noise", NOISES.values(), ids=NOISES)
@pytest.mark.parametrize("own_pool", [True, False])
def test_no_worker_replays_another(noise, own_pool, executor, tmp_path):
    def f(x):
        values = noise(len(x))
        (tmp_path / x[0, 0].hex()).write_bytes(values.tobytes())  # A batch's last attempt stands.
        return values

    vrmc.integrate(f, U, method="plain", n=2000, rng=1, workers=4 if own_pool else executor)
    drawn = np.concatenate([np.frombuffer(path.read_bytes()) for path in tmp_path.iterdir()])
    assert len(np.unique(drawn)) == len(drawn) == 2000


def test_only_a_generator_that_was_drawn_from_is_reseeded():
    used, idle = np.random.default_rng(1), np.random.default_rng(1)
    watch = CopiedGenerators([used.bit_generator, idle.bit_generator])
    assert not watch.reseed_used()
    used.random()
    assert watch.reseed_used()
    assert not watch.reseed_used()
    expected = np.random.default_rng(1).random(2)
    assert idle.random() == expected[0]
    assert used.random() not in expected


def test_a_generator_of_pytorchs_is_found_though_the_collector_does_not_list_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", types.SimpleNamespace(Generator=complex))
    holder = [complex(3, 4)]
    assert is_generator(holder[0])
    assert holder[0] in set(every_generator())


def kinds(estimate):
    return [finding.kind for finding in estimate.diagnostics["warnings"]]


@pytest.mark.parametrize("method", ["plain", "antithetic", "stratified", "lhs", "sobol", "auto"])
@pytest.mark.parametrize("reseeds", [True, False])
def test_reseeding_inside_f_warns_and_fresh_noise_does_not(method, reseeds):
    def run(seed):
        own = np.random.default_rng(seed)

        def f(x):
            return x[:, 0] + (np.random.default_rng(seed) if reseeds else own).normal(size=len(x))

        return vrmc.integrate(f, U, method=method, n=2**13, rng=seed)

    assert_rate_at_least([("dependent" in kinds(e)) == reseeds for e in over_seeds(run, 10)], 0.99)


Z = vrmc.Normal(1)
QUESTIONS = {
    "median": lambda f: vrmc.quantile(f, Z, 0.5, n=2**13, rng=1),
    "far quantile": lambda f: vrmc.quantile(f, Z, 0.999, n=2**13, rng=1),
    "shortfall": lambda f: vrmc.expected_shortfall(f, Z, 0.9, n=2**13, rng=1),
    "gradient": lambda f: vrmc.gradient(lambda z, t: t[0] * f(z), Z, 1, rng=1),
    "line": lambda f: vrmc.integrate(
        lambda x: f(x) * np.exp(-(x[:, 0] ** 2)), vrmc.Box(-np.inf, np.inf), method="plain", rng=1
    ),
}


@pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)
@pytest.mark.parametrize("reseeds", [True, False])
@pytest.mark.filterwarnings("ignore::vrmc.ReliabilityWarning")
def test_every_question_notices_an_f_that_reseeds(ask, reseeds):
    own = np.random.default_rng(3)

    def f(x):
        return x[:, 0] + (np.random.default_rng(3) if reseeds else own).standard_normal(len(x))

    assert ("dependent" in [w.kind for w in ask(f).diagnostics["warnings"]]) == reseeds


def test_reseeding_is_noticed_in_a_logarithm_too():
    def log_f(x):
        return x[:, 0] - 2000 + 0.01 * np.random.default_rng(0).standard_normal(len(x))

    with pytest.warns(vrmc.ReliabilityWarning, match="own random numbers repeat"):
        vrmc.integrate(log_f, vrmc.Uniform(1), log=True, n=4096, rng=0)
