"""The filter is the textbook's."""

import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from skgrowth.load._engine.state import Estimate, predict, update


def test_it_agrees_with_statsmodels():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(40, 3)), random.normal(size=40)
    decay, process_variance, noise_variance = np.array([1, 1, 0.9]), [0.1, 0, 0.5], 0.7
    x[10] = 0  # a missing observation

    estimate = Estimate(np.zeros((1, 3)), np.eye(3)[None])
    for row, observation in zip(x, y, strict=True):
        posterior = update(estimate, row[None], observation, np.array([noise_variance]))
        estimate = predict(posterior, decay, np.array(process_variance))

    theirs = KalmanFilter(1, 3)
    theirs.bind(np.where(x.any(axis=1), y, np.nan)[:, None].copy())
    theirs["design"], theirs["obs_cov"] = x.T[None], [[noise_variance]]
    theirs["transition"], theirs["selection"] = np.diag(decay), np.eye(3)
    theirs["state_cov"] = np.diag(process_variance)
    theirs.initialize_known(np.zeros(3), np.eye(3))
    results = theirs.filter()
    assert_allclose(estimate.mean[0], results.predicted_state[:, -1])
    assert_allclose(estimate.covariance[0], results.predicted_state_cov[..., -1])
