import numpy as np
import pytest

from bayes_gm.errors import InputError
from bayes_gm.inference.hierarchy.form import Hierarchy
from bayes_gm.io.configuration import load_hierarchy


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "form.toml").write_text(text)
        return load_hierarchy(tmp_path / "form.toml", Hierarchy())

    return load


@pytest.mark.parametrize("key", vars(Hierarchy()))
def test_a_wrong_type_names_the_key_and_the_type(load, key):
    wrong = {"int": "1"} if isinstance(getattr(Hierarchy(), key), str | tuple | bool) else {"bool": "true"}
    wrong |= {"dict": "{a = 1}"} if key == "link" else {"str": '"false"', "dict": "{a = 1}"}
    for kind, value in wrong.items():
        with pytest.raises(InputError, match=f"form.toml: {key} is .* of type {kind}"):
            load(f"{key} = {value}")


def test_numpy_values_become_plain_ones():
    hierarchy = Hierarchy(predictors=np.array(["M"]), station_terms=np.True_, scale_spread=np.float32(0.25))
    assert repr(hierarchy) == repr(Hierarchy(predictors=("M",), station_terms=True, scale_spread=0.25))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("predictors = " + "[" * 5000 + "]" * 5000, "20 deep"),
        ("a." * 5000 + "a = 1", "20 deep"),
        (f"predictors = ['{'(' * 100_000}M{')' * 100_000}']", "1,000 characters"),
        (f"predictors = ['{'-' * 900}M']", "100 deep"),
        ("predictors = ['M ** 9 ** 9 ** 9']", "power beyond 100"),
        ("predictors = [" + "'M'," * 101 + "]", "100 formulas"),
        ("#" * 600_000, "512 kB"),
        ("station_term = true", "use station_terms$"),
    ],
    ids=lambda value: value[:18],
)
def test_limits_are_named_briefly(load, text, limit):
    with pytest.raises(InputError, match=limit) as caught:
        load(text)
    assert len(str(caught.value)) < 300
