import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

import grainlife
from grainlife.io.checkpoint import Checkpoint, save_checkpoint
from grainlife.runtime.shipped_files import EXAMPLES
from grainlife.survival import Lives, Weibull

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROLES = {"time": "cycles", "event": "failed", "stress": "stress_MPa"}
COVARIATES = ["stress_MPa", "martensite", "banding"]


@pytest.fixture
def tests():
    return pd.read_csv(EXAMPLES / "lives/specimens.csv")


def same_predictions(frame, run):
    wanted = run.csv("predictions.csv").fillna({"warning": ""})
    pd.testing.assert_frame_equal(frame, wanted, check_dtype=False, rtol=1e-12)


def test_python_and_the_command_share_an_image_checkpoint(command, tests, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES / "micrographs", "pictures")
    files = sorted(f"pictures/{file.name}" for file in (tmp_path / "pictures").glob("*.png"))
    rows = tests.loc[:7, list(ROLES.values())].assign(picture=files)
    rows.to_csv("t.csv", index=False)
    keys = [f"data.{key}={name}" for key, name in ROLES.items()]
    run = command("task=fit", "data.table=t.csv", "data.image=picture", *keys)
    ours = grainlife.fit(rows, image="picture", **ROLES)
    same_predictions(ours.predict(rows), run)
    same_predictions(grainlife.load(run.out / "model.ckpt").predict(rows), run)
    assert ours.metrics["stress_exponent"] == run.metrics["stress_exponent"]

    ours.save("ours.ckpt")
    words = ("checkpoint=ours.ckpt", "data.table=t.csv")
    predicted = command("task=predict", *words, "images.save_masks=true")
    same_predictions(ours.predict(rows), predicted)
    assert len(list(predicted.out.glob("masks/*.png"))) == 8
    tuned = command("task=finetune", *words, "transfer.epochs=5")
    same_predictions(ours.finetune(rows, transfer={"epochs": 5}).predict(rows), tuned)


def test_it_needs_no_hydra():
    script = (
        "import sys, grainlife, pandas; "
        "grainlife.fit(pandas.DataFrame({'t': [3, 5, 9]}), time='t').plot(); "
        "sys.exit(bool({'hydra', 'torch'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


def test_a_model_plots_and_gives_strengths(tests):
    model = grainlife.fit(tests, covariates=[], model={"name": "weibull", "penalty": 0}, **ROLES)
    strength = model.strength([3e5])["b10_strength"]
    assert model.predict(pd.DataFrame({"stress_MPa": strength}))["b10_life"][0] == pytest.approx(
        3e5
    )
    dots = [line for line in model.plot().axes[0].lines if line.get_label() == "failure"]
    assert sorted(dots[0].get_xdata()) == sorted(tests["cycles"][tests["failed"] == 1])


def test_a_fine_tuned_model_keeps_its_source_s_warnings(tests):
    source = grainlife.fit(tests[:25], time="cycles", event="failed", covariates=["stress_MPa"])
    tuned = source.finetune(tests[25:30], transfer={"name": "shrink", "align": []})
    assert "unnamed_stress" in [found.code for found in tuned.warnings]
    assert tuned.predict(tests[:2])["warning"].str.contains("data.stress").all()


def test_a_checkpoint_of_a_bare_model_serves_the_commands(command, tests, tmp_path):
    model = Weibull().fit(tests[COVARIATES], Lives(tests["cycles"], tests["failed"]))
    save_checkpoint(tmp_path / "m.ckpt", Checkpoint(model))
    words = (f"checkpoint={tmp_path}/m.ckpt", f"data.table={EXAMPLES}/lives/specimens.csv")
    found = command("task=predict", *words).csv("predictions.csv")
    np.testing.assert_allclose(found["b10_life"], model.life(tests, 0.1))
    assert "Set data.time" in command("task=finetune", *words, status=2).error
    assert command("task=finetune", *words, "data.time=cycles", "data.event=failed").metrics["ibs"]


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"stres": "stress_MPa"}, "Did you mean stress"),
        ({"model": "weibul"}, "weibull"),
        ({"model": {"name": "weibull", "ties": "efron"}}, "model.ties"),
        ({"stress": "load"}, "no column 'load'"),
    ],
)
def test_mistakes_are_named(tests, options, told):
    with pytest.raises(grainlife.InputError, match=told):
        grainlife.fit(tests, time="cycles", event="failed", **options)


def test_the_adapter_works_in_scikit_learn(tests):
    x, y = tests[COVARIATES].to_numpy(), Surv.from_arrays(tests["failed"] == 1, tests["cycles"])
    ours = make_pipeline(StandardScaler(), grainlife.LifeRegressor("cox_linear", penalty=0))
    theirs = make_pipeline(StandardScaler(), CoxPHSurvivalAnalysis(ties="efron")).fit(x, y)
    np.testing.assert_allclose(clone(ours).fit(x, y).predict(x), theirs.predict(x), atol=1e-6)
    search = GridSearchCV(ours, {"liferegressor__penalty": [10.0, 0.0]}, cv=3).fit(x, y)
    assert search.best_params_ == {"liferegressor__penalty": 0.0}
    assert search.cv_results_["mean_test_score"][0] == 0.5
    fitted = grainlife.LifeRegressor("weibull", stress="x0").fit(x, y)
    median = fitted.predict_lives(x[:1])["median_life"][0]
    assert fitted.predict_survival_function(x)[0](median) == pytest.approx(0.5)
    with pytest.raises(grainlife.InputError, match="structured"):
        fitted.fit(x, tests["cycles"])


def test_a_scale_bar_calibrates_the_images_of_a_fit(tests, tmp_path):
    files = [str(tmp_path / f"{k}.png") for k in range(3)]
    for file, source in zip(files, sorted(EXAMPLES.glob("micrographs/even*.png")), strict=False):
        page = np.pad(np.array(Image.open(source)), [(0, 24), (0, 0)])
        page[-14:-10, 60:140] = 255
        Image.fromarray(page).save(file)
    rows = tests.loc[:2, ["cycles"]].assign(picture=files)
    model = grainlife.fit(rows, time="cycles", image="picture", scale_bar=20)
    assert model.checkpoint.images["images"]["resample_to"] == 0.25
