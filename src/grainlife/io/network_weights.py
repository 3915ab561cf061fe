"""Read a torch state dict without running any code that it holds."""

from pathlib import Path

import torch

from grainlife.io.text import check_file
from grainlife.problems import InputError


def read_state_dict(path: str | Path) -> dict[str, torch.Tensor]:
    file = check_file(path)
    refusal = InputError(
        f"{file} does not hold plain weights. Save them with torch.save(model.state_dict(), FILE)."
    )
    try:
        stored = torch.load(file, map_location="cpu", weights_only=True)
    except Exception as error:  # unpickling raises nearly every kind on a foreign file
        raise refusal from error
    if not isinstance(stored, dict) or not all(map(torch.is_tensor, stored.values())):
        raise refusal
    return {str(name): tensor for name, tensor in stored.items()}
