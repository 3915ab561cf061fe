import numpy as np
import pytest
import torch

from grainlife.nn.batched import batched_scores
from grainlife.survival.network import ACTIVATIONS, Architecture, Ensemble


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_prediction_scores_as_training_does(activation):
    rng = np.random.default_rng(0)
    architecture = Architecture(3, 2, [700, 4], 2, activation)
    weights = rng.normal(size=(5, sum(architecture.sizes())))
    z = rng.normal(size=(2 * architecture.chunk_rows(5) + 1, 3))
    trained = batched_scores(architecture, torch.tensor(weights), torch.tensor(z))
    np.testing.assert_allclose(Ensemble(architecture, weights)(z), trained, atol=1e-9)
