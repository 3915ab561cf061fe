import numpy as np
import pandas as pd
import pytest

from grainlife import InputError
from grainlife.covariates.encoding import Encoder

TRAINING = pd.DataFrame({"load": [1.0, 2.0, 9.0, None], "finish": ["raw", "raw", "Raw", "cut"]})


def test_new_rows_are_filled_and_scaled_by_the_training_rows():
    encoder = Encoder.fit(TRAINING)
    new = pd.DataFrame({"finish": ["CUT", "new"], "load": [None, 100.0]})
    raw = encoder.transform(new) * encoder.scale + encoder.centre
    np.testing.assert_allclose(raw, [[2, 1], [100, 0.25]])
    np.testing.assert_allclose(encoder.transform(TRAINING).std(axis=0), 1)
    notes = encoder.row_warnings(new)
    assert notes[0] == ["load is blank and was imputed"]
    assert "outside the training range 1 to 9" in notes[1][0] and "'new' was not" in notes[1][1]


@pytest.mark.parametrize(
    ("new", "words"),
    [
        (TRAINING[["load"]], "lack finish"),
        (TRAINING.assign(load="high"), "must hold numbers"),
        (TRAINING.assign(load=np.inf), "infinite"),
    ],
)
def test_rows_that_cannot_be_encoded_are_refused(new, words):
    with pytest.raises(InputError, match=words):
        Encoder.fit(TRAINING).transform(new)
