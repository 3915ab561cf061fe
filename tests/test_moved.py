import importlib

import pytest

from grainlife.runtime.moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_a_released_path_gives_the_module_in_its_new_place(old):
    released = importlib.import_module(f"grainlife.{old}")
    assert released is importlib.import_module(f"grainlife.{MOVED[old]}")


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("grainlife.io.tabel")
