"""Named tuples of arrays keep the meaning of values, although routines take them by reference."""

from typing import NamedTuple

import numpy as np
from numba import njit

from movbound_mesh._jit import inline, kernel, lean_kernel, routine


class Inner(NamedTuple):
    weights: np.ndarray
    flag: bool


class Outer(NamedTuple):
    values: np.ndarray
    inner: Inner
    offset: int


OUTER = Outer(np.array([1.0, 2.0]), Inner(np.array([10.0, 20.0]), True), 3)
TABLE = np.array([[100.0, 0.0], [200.0, 0.0], [300.0, 0.0]])


@inline
def weight(inner):
    return inner.weights[1] if inner.flag else 0.0


@routine
def score(outer):
    return outer.values[0] + weight(outer.inner) + outer.offset


@routine
def with_values(outer, values):
    return Outer(values, outer.inner, 0)


@routine
def inner_of(outer):
    return outer.inner


@routine
def reweighted(outer, weights):
    return inner_of(Outer(outer.values, Inner(weights, True), 0))


def test_a_tuple_built_in_a_loop_is_read_anew_and_compiles_no_routine_again():
    @lean_kernel
    def scores(outer, table, out):
        out[3] = score(outer)
        for i in range(3):
            out[i] = score(Outer(table[i], outer.inner, 7)) + score(with_values(outer, table[2 - i])) / 1000

    scores(OUTER, TABLE, out := np.zeros(4))
    np.testing.assert_allclose(out, [127.32, 227.22, 327.12, 24])
    assert [type(kind).__name__ for (kind,) in score.signatures] == ["Reference"]


def test_a_name_that_is_assigned_again_leaves_its_earlier_value_alone():
    @lean_kernel
    def earlier(outer, table, out):
        for i in range(3):
            before, outer = outer, Outer(table[i], Inner(table[i], False), i)
            out[i] = score(before)

    earlier(OUTER, TABLE, out := np.zeros(3))
    assert out.tolist() == [24, 100, 201]


def test_a_name_may_hold_a_given_tuple_or_a_built_one():
    @lean_kernel
    def either(outer, table, built):
        return score(Outer(table[1], outer.inner, 5) if built else outer)

    assert [either(OUTER, TABLE, built) for built in (False, True)] == [24, 225]


def test_a_returned_part_outlives_its_tuple_and_the_next_call():
    @lean_kernel
    def earlier(outer, table, out):
        inner = outer.inner
        for i in range(3):
            before, inner = inner, reweighted(outer, table[i])
            out[i] = before.weights[0]

    earlier(OUTER, TABLE, out := np.zeros(3))
    assert out.tolist() == [10, 100, 200]


def test_kernels_that_count_references_and_plain_numba_can_pass_tuples():
    def doubled(outer):
        return outer.inner.weights, score(Outer(2 * outer.values, outer.inner, 0))

    for compiled in (kernel(doubled), njit(doubled)):
        weights, value = compiled(OUTER)
        assert weights is OUTER.inner.weights
        assert value == 22
