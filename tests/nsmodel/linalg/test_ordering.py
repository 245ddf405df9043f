import numpy as np
import pytest
from scipy import sparse

from nsmodel.linalg import ordering


def graph_of(matrix):
    return ordering.adjacency(*sparse.coo_array(matrix).coords, matrix.shape[0])[0]


def work_by_elimination(graph, order):
    filled, work = graph.toarray()[np.ix_(order, order)] != 0, 0
    for index in range(order.size):
        below = index + 1 + np.flatnonzero(filled[index + 1 :, index])
        filled[np.ix_(below, below)] = True
        work += (1 + below.size) ** 2
    return work


def cube(side):
    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.coo_array(sparse.kronsum(sparse.kronsum(line, line), line))


@pytest.mark.parametrize("seed", range(12))
def test_predicted_work_is_exact(seed):
    random = np.random.default_rng(seed)
    graph, order = graph_of(1.0 * (random.random((45, 45)) < 0.005 * seed)), random.permutation(45)
    postordered, work = ordering.analysed(graph, order)
    assert work == work_by_elimination(graph, order) == work_by_elimination(graph, postordered)


def test_nested_dissection_is_chosen_where_it_saves_work():
    pytest.importorskip("pymetis")
    graph = graph_of(cube(16))
    chosen = ordering.analysed(graph, ordering.fill_reducing_order(graph, np.arange(0)))
    assert chosen.work < 0.8 * ordering.analysed(graph, ordering.minimum_degree(graph)).work


def test_minimum_degree_is_used_without_metis(monkeypatch):
    monkeypatch.setattr(ordering, "find_spec", lambda name: None)
    graph = graph_of(cube(16))
    chosen = ordering.analysed(graph, ordering.fill_reducing_order(graph, np.arange(0)))
    assert chosen.work == ordering.analysed(graph, ordering.minimum_degree(graph)).work


def test_a_dense_row_is_eliminated_last():
    rows, columns = np.r_[np.arange(400), np.full(400, 7)], np.r_[np.arange(400), np.arange(400)]
    assert ordering.fill_reducing_order(*ordering.adjacency(rows, columns, 400))[-1] == 7
