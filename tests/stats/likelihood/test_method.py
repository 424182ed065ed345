import numpy as np
import pytest

from cobaya_shrinkage import InputError, InputWarning
from cobaya_shrinkage.inputs.options.method import parse_method
from cobaya_shrinkage.stats.likelihood.method import Method, check_method
from tests.helpers import shrunk_of, toy

pytestmark = pytest.mark.filterwarnings("error::cobaya_shrinkage.InputWarning")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"form": "selentin_heavens"}, "Did you mean 'sellentin_heavens'.*gaussian, hartlap"),
        ({"shrinkage": "marginalise"}, "Did you mean 'marginalize'"),
        ({"shrinkage": None}, "`shrinkage` cannot be None. Did you mean 'none'"),
        ({"shrinkage": True}, "`shrinkage` cannot be True"),
        ({"shrinkage": "a number in [0, 1]"}, "`shrinkage` cannot be"),
        ({"shrinkage": 1.2}, r"must lie in \[0, 1\].*1.2"),
        ({"shrinkage": np.nan}, r"must lie in \[0, 1\]"),
        ({"beta_prior": [0, 2]}, "`beta_prior` must be a finite number above 0"),
        ({"beta_prior": 2}, "`beta_prior` must be two shapes"),
        ({"form": "percival", "shrinkage": "none"}, "needs `n_params`"),
        ({"n_params": 2.5}, "`n_params` must be a whole number"),
        ({"shrinkage": "least_errors"}, "is for `form: calibrated`"),
        ({"form": "hartlap"}, "takes only `shrinkage: none`"),
        ({"form": "calibrated"}, "cannot take `shrinkage: sample`"),
    ],
)
def test_bad_options(changes, message):
    given = {"form": "gaussian", "shrinkage": "sample", "beta_prior": [2, 2], "n_params": None}
    with pytest.raises(InputError, match=message):
        parse_method(**{**given, **changes})


@pytest.mark.parametrize(
    ("form", "least"),
    [
        ("gaussian", 13),
        ("sellentin_heavens", 13),
        ("calibrated", 14),
        ("hartlap", 15),
        ("percival", 17),
    ],
)
def test_least_number_of_mocks_is_named_and_works(form, least):
    method = Method(form, "none", n_params=2)
    check_method(method, shrunk_of(toy(12, least).mocks))
    with pytest.raises(
        InputError, match=f"at least {least} mocks for 12 bins, but there are {least - 1}"
    ):
        check_method(method, shrunk_of(toy(12, least - 1).mocks))


@pytest.mark.parametrize(("p", "b", "least"), [(20, 2, 9), (21, 2, 10), (20, 0.5, 11), (20, 4, 7)])
def test_improper_posterior_is_refused_and_a_singular_s_warned_of(p, b, least):
    method = Method(beta_prior=(2, b))
    with pytest.raises(InputError, match=f"improper.*at least {least} .*calibrated"):
        check_method(method, shrunk_of(toy(p, least - 1).mocks))
    for n in (least, p):
        with pytest.warns(InputWarning, match="S is singular.*calibrated"):
            check_method(method, shrunk_of(toy(p, n).mocks))
    check_method(method, shrunk_of(toy(p, p + 1).mocks))
    check_method(Method("gaussian"), shrunk_of(toy(p, 4).mocks))


def test_span_of_variances_under_the_spherical_target():
    mocks = toy().mocks
    with pytest.warns(InputWarning, match="span a factor of .*target: diagonal"):
        check_method(Method(), shrunk_of(mocks * np.logspace(0, 1, 12), "spherical"))
    wide = mocks * np.logspace(0, 6.5, 12)
    with pytest.raises(InputError, match="rounding error.*target: diagonal"):
        check_method(Method(), shrunk_of(wide, "spherical"))
    check_method(Method(shrinkage="none"), shrunk_of(wide, "spherical"))
    check_method(Method(), shrunk_of(wide, "diagonal"))


def test_target_in_other_units_is_warned_of():
    case = toy()
    with pytest.warns(InputWarning, match="rescale: true"):
        check_method(Method(), shrunk_of(case.mocks, 100 * case.analytic))
    check_method(Method(), shrunk_of(case.mocks, 100 * case.analytic, rescale=True))
