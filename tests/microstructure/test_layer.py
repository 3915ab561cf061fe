import numpy as np
import pytest
import torch
from torch.autograd import gradcheck

from grainlife.microstructure import Autologistic, AutologisticLayer, TrainableFeatures
from grainlife.problems import InputError


def soft_images(count=2, shape=(8, 9)):
    noise = torch.randn(count, 1, shape[0] + 1, shape[1] + 2, generator=torch.manual_seed(0))
    return torch.sigmoid(6 * torch.nn.functional.avg_pool2d(noise, (2, 3), 1))[:, 0].double()


@pytest.mark.parametrize(
    "structure", [(1, False, "periodic"), (2, True, "interior"), (4, True, "periodic")]
)
@pytest.mark.parametrize("binary", [False, True])
def test_gradients_match_finite_differences(structure, binary):
    images = soft_images(1, (10, 11))
    images = (images > 0.5).double() if binary else images
    penalty = torch.tensor(0.01, dtype=torch.float64, requires_grad=True)
    layer = AutologisticLayer(*structure)
    assert layer(images, penalty)[0, 1:].any()
    assert gradcheck(layer, (images.requires_grad_(), penalty))


def test_a_coefficient_held_at_zero_has_no_gradient():
    images = soft_images(1).requires_grad_()
    found = AutologisticLayer(order=4, penalty=0.02)(images)[0]
    assert (found == 0).any()
    found[found == 0].sum().backward()
    assert not images.grad.any()


def test_threshold_and_penalty_gradients_pass_through_a_batch():
    features = TrainableFeatures(AutologisticLayer(penalty=0.01), softness=0.1).double()

    def at(threshold, log_penalty):
        values = {"threshold": threshold, "log_penalty": log_penalty}
        return torch.func.functional_call(features, values, soft_images(3))

    assert gradcheck(at, tuple(p.detach().requires_grad_() for p in features.parameters()))


def test_binary_images_give_the_exact_coefficients_in_any_batch_shape():
    images = soft_images(6, (20, 24)) > 0.5
    found = AutologisticLayer(order=3)(images.reshape(2, 3, 20, 24))
    expected = [Autologistic(order=3).coefficients(image.numpy()) for image in images]
    assert found.dtype == torch.float32
    assert found.numpy() == pytest.approx(np.reshape(expected, (2, 3, 7)), abs=1e-5)


@pytest.mark.parametrize("factor", [255, float("nan")])
def test_pixels_out_of_range_are_refused(factor):
    with pytest.raises(InputError, match="from 0 to 1"):
        AutologisticLayer()(soft_images() * factor)
