import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np
import pytest

from tests.support.histories import both_models, plain
from windspread.outlook.chain import outlook
from windspread.outlook.helper import Helper


@pytest.fixture
def helper():
    with ThreadPoolExecutor(1) as executor:
        yield Helper(executor)


@both_models
def test_it_changes_no_number(model, helper):
    served = plain(model)[1]
    given = served.model, served.fleet, served.update(125), served.history
    np.testing.assert_equal(asdict(outlook(*given, helper)), asdict(outlook(*given)))


def test_work_that_it_has_not_begun_is_done_once_by_the_caller(helper):
    begun, release, done_by = threading.Event(), threading.Event(), []
    first = helper.begin(lambda: (begun.set(), release.wait(30), threading.get_ident())[-1])
    assert begun.wait(30)
    second = helper.begin(lambda: done_by.append(threading.get_ident()) or 7)
    assert (second(), second()) == (7, 7)
    release.set()
    assert first() != threading.get_ident()
    helper.executor.shutdown()
    assert done_by == [threading.get_ident()]


def test_its_failure_reaches_the_caller(helper):
    result = helper.begin(lambda: 1 / 0)
    helper.executor.shutdown()
    with pytest.raises(ZeroDivisionError):
        result()
