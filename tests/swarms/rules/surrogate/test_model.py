"""The parts of the model, each against numpy or SciPy."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm, spearmanr, special_ortho_group

from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.merit import merits
from rayswarm.swarms.rules.surrogate.process import Process
from rayswarm.swarms.rules.surrogate.screening import expected_gain, screen
from rayswarm.swarms.rules.surrogate.warp import warped


def fitted(function, steps, count=80, dim=3):
    points = np.random.default_rng(1).uniform(-1, 1, (count, dim))
    return Process(
        Process.new_state(dim), points, function(points).reshape(count, -1), np.zeros(dim), steps
    )


def wavy(points):
    return np.sin(2 * points[:, 0]) + (points[:, 1] - points[:, 2]) ** 2


def test_it_predicts_the_order_of_new_points():
    model, points = fitted(wavy, 5), np.random.default_rng(2).uniform(-1, 1, (50, 3))
    mean, variance, _ = model.predict(model.to_model(points))
    assert spearmanr(mean[:, 0], wavy(points)).statistic > 0.99
    assert (variance > 0).all()
    assert model.predict(model.data)[1].mean() < variance.mean() / 10


def test_the_derivatives_are_those_of_the_means():
    model = fitted(lambda x: np.column_stack([wavy(x), 1e6 * wavy(-x)]), 1)
    place, mixture = np.array([0.2, -0.4, 0.1]), np.array([1.0, 3e-6])
    values, gradients, hessian = model.expand(place, mixture)
    assert values == pytest.approx(model.predict(place[None])[0][0])
    slopes = approx_fprime(place, lambda z: model.expand(z, mixture)[0], 1e-6)
    bends = approx_fprime(place, lambda z: mixture @ model.expand(z, mixture)[1], 1e-6)
    assert (abs(gradients - slopes) < 1e-4 * abs(slopes).max(axis=1, keepdims=True)).all()
    np.testing.assert_allclose(hessian, bends, atol=1e-4 * abs(bends).max())


def test_a_wild_constraint_is_warped_and_a_linear_one_is_not():
    def numbers(x):
        return np.column_stack([wavy(x), x[:, 0] - x[:, 1], np.exp(9 * x[:, 2]) - 1])

    model, points = fitted(numbers, 5), np.random.default_rng(2).uniform(-1, 1, (200, 3))
    data = model.data @ model.axes
    assert np.isclose(model.targets, numbers(data)).all(axis=0)[1:].tolist() == [True, False]
    means = model.means(model.to_model(points))
    assert (np.sign(means) == np.sign(numbers(points)))[:, 1:].mean() > 0.97


def test_the_warp_is_a_signed_logarithm():
    numbers = np.array([[-1e9, -3.0, -1e-9, 0.0, 1e-7, 50.0]])
    expected = 2 * np.sign(numbers) * np.log1p(abs(numbers) / 2)
    np.testing.assert_allclose(warped(numbers, np.full(6, 2.0)), expected, rtol=1e-9)


def test_it_learns_which_direction_matters():
    steep = special_ortho_group.rvs(3, random_state=1)[0]
    model = fitted(lambda x: np.sin(3 * x @ steep) + 0.01 * (x**2).sum(axis=1), 20)
    directions, lengths, _ = np.linalg.svd(model.metric)
    assert abs(directions[:, 0] @ steep) > 0.99
    assert lengths[0] > 3 * lengths[1]
    np.testing.assert_allclose(model.metric @ model.axes, np.eye(3), atol=1e-10)


def test_the_expected_gain_is_near_its_formula():
    lead = np.linspace(-12, 6, 50)
    exact = lead * norm.cdf(lead / 2) + 2 * norm.pdf(lead / 2)
    np.testing.assert_allclose([expected_gain(each, 2.0) for each in lead], exact, rtol=0.2)


def test_a_batch_avoids_what_is_pending_or_chosen():
    model = fitted(wavy, 3, count=12)
    places = model.to_model(np.random.default_rng(3).uniform(-1, 1, (60, 3)))
    twins = np.concatenate([places, places + 1e-9])
    chosen = screen(model, twins, 0, 4, 0.0, greedy=True)
    assert len(set(chosen % 60)) == 4
    assert chosen[0] % 60 == model.predict(places)[0].argmin()
    later = screen(model, np.concatenate([twins[chosen], twins]), 4, 3, 0.0, greedy=True) - 4
    assert later[1] % 60 not in chosen % 60


@pytest.mark.parametrize(
    ("values", "usable"),
    [
        ([3.0, 1e30, 5.0, 1e30, 4.0], [3.0, 5.0, 4.0]),
        ([1e30, 1e30, 2.0], [2.0]),
        ([1.0, np.inf, 1e6, 1e3], [1.0, 1e6, 1e3]),
        ([1e30, 2e30, 3e30], [1e30, 2e30, 3e30]),
    ],
)
def test_penalties_are_not_fitted(values, usable):
    found = merits(np.column_stack([np.zeros(len(values)), values]))
    assert found[np.isfinite(found)].tolist() == usable


def test_the_best_feasible_point_has_the_best_merit():
    assert merits(np.array([[0.0, 5.0], [0.0, 4.0], [0.5, 1.0], [2.0, -3.0]])).argmin() == 1


def test_a_full_archive_keeps_the_best_and_the_newest():
    archive, points = Archive(Archive.new_state(1)), np.arange(9000.0)[:, None]
    archive.add(points, np.column_stack([np.zeros(9000), points]))
    assert len(archive) < 9000
    asked = np.array([[0.0], [3000.0], [8999.0], [3000.0]])
    assert archive.unseen(asked).tolist() == [False, True, False, False]
