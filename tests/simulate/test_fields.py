import numpy as np

from grainlife.microstructure import Autologistic
from grainlife.simulate.fields import autologistic_field, sparse_coefficients


def test_recovery_improves_as_fields_grow():
    model, errors = Autologistic(order=4, boundary="periodic", penalty=0), []
    for side in (24, 72, 216):
        rng = np.random.default_rng(0)
        truths = [sparse_coefficients(model, rng, zeros=4) for _ in range(4)]
        found = [
            model.coefficients(autologistic_field(t, model, side, rng, sweeps=40)) for t in truths
        ]
        errors.append(np.sqrt(np.mean((np.array(found) - truths)[:, 1:] ** 2)))
    assert errors[2] < 0.03
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
