import numpy as np
import pytensor.sparse
import pytensor.tensor as pt
import pytest
from pytensor.graph import Constant
from pytensor.graph.traversal import graph_inputs
from pytensor.link.c.type import generic
from scipy import sparse

import fiscalvar as fv
from fiscalvar.inference.compiler import Uncompilable, _structure


def key(matrix):
    x = pt.matrix()
    product = pytensor.sparse.structured_dot(pytensor.sparse.as_sparse_variable(matrix), x)
    return tuple(_structure([x], [product.sum()]))


def test_a_sparse_constant_is_keyed_by_its_values_and_their_places():
    one = np.eye(3)
    keys = [key(sparse.csr_matrix(each)) for each in (one, one.copy(), 5 * one, one[::-1])]
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_a_constant_of_unknown_kind_is_not_keyed():
    class Opaque:
        def __repr__(self):
            return "the same for all"

    with pytest.raises(Uncompilable):
        list(_structure([], [Constant(generic, Opaque())]))


@pytest.mark.parametrize("errors", ["gaussian", "volatility"])
def test_a_built_in_statement_has_a_key(errors):
    var = fv.VAR({name: fv.log(name) for name in ("tax", "gdp")}, lags=1, errors=errors)
    logp = fv.Recursive(var).model(fv.load("us_fiscal")).logp()
    inputs = [each for each in graph_inputs([logp]) if not isinstance(each, Constant)]
    assert len(list(_structure(inputs, [logp]))) > 50
