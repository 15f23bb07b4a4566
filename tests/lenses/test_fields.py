from scipy import stats

import fastrbm as rbm


def test_random_field_is_uniform_in_its_rectangle():
    x, y = rbm.random_field(20_000, half_width=(3, 5), seed=1).positions.T
    assert stats.kstest(x, stats.uniform(-3, 6).cdf).pvalue > 0.01
    assert stats.kstest(y, stats.uniform(-5, 10).cdf).pvalue > 0.01


def test_a_drawn_seed_is_recorded_and_gives_the_field_again():
    field = rbm.random_field(5, half_width=1)
    assert field == rbm.random_field(5, half_width=1, seed=field.seed)
    assert field != rbm.random_field(5, half_width=1)
