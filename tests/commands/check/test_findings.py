"""Findings keep their type and their advice on the way to another MPI rank."""

import pickle

import pytest

from cobaya_shrinkage.common.errors import Finding
from cobaya_shrinkage.model.building import load_instances
from cobaya_shrinkage.plugin.in_model.parameter_count import WrongCount
from cobaya_shrinkage.stats.likelihood.method import ADVISED
from tests.helpers import info_of, toy


def warnings_on_another_rank(block):
    (instance,) = load_instances(info_of(block))
    return pickle.loads(pickle.dumps(instance.setup)).warnings


def test_a_wrong_count_is_known_by_its_type():
    (found,) = warnings_on_another_rank(toy().block(form="percival", n_params=5))
    assert isinstance(found, WrongCount) and found.startswith("`n_params` is 5")
    assert found.advising("another form") == found


@pytest.mark.parametrize("mocks", [toy(n=10).mocks, toy().mocks * [*[1] * 11, 1e5]])
def test_every_advice_on_the_form_can_be_replaced(mocks):
    advising = [x for x in warnings_on_another_rank(toy().block(mocks=mocks)) if ADVISED in x]
    assert advising
    for found in advising:
        assert isinstance(found, Finding)
        assert found.advising("another form") == found.replace(ADVISED, "another form")
