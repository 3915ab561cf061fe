import pytest

from grainlife.survival import Lives


@pytest.fixture(scope="session")
def random_lives():
    """Tied lives that have, each by chance, delayed entry, weights and strata."""

    def make(rng, rows=None):
        every = rows is not None
        rows = rows or int(rng.integers(1, 25))
        time = rng.integers(0, 8, rows)
        options = {
            "entry": time - rng.integers(1, 6, rows),
            "weight": rng.uniform(0.5, 3, rows),
            "strata": rng.integers(0, 3, rows),
        }
        chosen = {name: value for name, value in options.items() if every or rng.random() < 0.5}
        return Lives(time, rng.random(rows) < 0.7, **chosen)

    return make
