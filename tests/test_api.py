import inspect
import re
import runpy
from pathlib import Path

import pytest

API = runpy.run_path(str(Path(__file__).parents[1] / "docs/make_api.py"))
EXPORTED = dict(API["exported"]())


def test_the_api_page_is_current():
    assert API["PAGE"].read_text(encoding="utf-8") == API["page"](), "run python docs/make_api.py"


@pytest.mark.parametrize("name", EXPORTED)
def test_a_public_name_lists_its_arguments_and_has_an_example(name):
    docstring = inspect.cleandoc(EXPORTED[name].__doc__ or "")
    sections = "".join(re.findall(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", docstring, re.M))
    listed = re.findall(r"\w+", " ".join(re.findall(r"^    (\S[^:]*):", sections, re.M)))
    assert [one.name for one in API["parameters"](EXPORTED[name]) if one.name not in listed] == []
    assert ">>> " in docstring, "there is no example"
