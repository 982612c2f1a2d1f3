import inspect

import pytest

from benchtwin.estimation import methods

TABLES = {name: each for name, each in vars(methods).items() if name.endswith("_METHODS")}


@pytest.mark.parametrize("table", TABLES)
def test_each_method_names_a_class_that_takes_its_options(table):
    for name, method in TABLES[table].items():
        inspect.signature(TABLES[table].find(name)).bind_partial(**dict.fromkeys(method.options))
