"""Short, independent loops of a network.

A "step" is an edge in one direction: the edge's own number, or that plus the number of edges for the way back.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gravkern.arrays import Array
from gravkern.runtime.jit import compiled, helper


class _Graph(NamedTuple):
    """The steps that leave node i are ``leaving[bounds[i] : bounds[i + 1]]``."""

    bounds: Array
    leaving: Array
    head: Array  # the node at which each step ends


def short_loops(start: Array, end: Array, size: int) -> sparse.csr_array:
    """A matrix [loop, edge] of ±1, the sign telling whether a loop runs with an edge or against it.

    The network is grown breadth first. Each edge that closes a loop takes the shortest way back through the
    edges before it, so in a mesh the loops are its cells. Within a row, edges stand in the order of travel.
    """
    edges = start.size
    tail = np.concatenate([start, end])
    leaving = np.argsort(tail, kind="stable")
    bounds = np.searchsorted(tail[leaving], np.arange(size + 1))
    loop_starts, steps = _grow(_Graph(bounds, leaving, head=np.concatenate([end, start])))
    signs = np.where(steps < edges, 1.0, -1.0)
    return sparse.csr_array((signs, steps % edges, loop_starts), (loop_starts.size - 1, edges))


@compiled
def _grow(graph: _Graph) -> tuple[Array, Array]:
    """Lay the edges one by one. Returns where each loop starts among the steps, and the steps of all loops."""
    bounds, leaving, head = graph
    size = bounds.size - 1
    edges = head.size // 2
    known = np.zeros(size, np.bool_)
    laid = np.zeros(edges, np.bool_)
    front = np.empty(size, np.int64)  # the nodes, in the order in which they are reached
    queue = np.empty(size, np.int64)
    arrival = np.empty(size, np.int64)
    visit = np.full(size, -1)
    loop_starts = [0]
    steps = [0][:0]  # an empty list that Numba knows to hold integers
    done = reached = 0
    for root in range(size):
        if not known[root]:  # another part of the network
            known[root] = True
            front[reached] = root
            reached += 1
        while done < reached:
            node = front[done]
            done += 1
            for step in leaving[bounds[node] : bounds[node + 1]]:
                if laid[step % edges]:
                    continue
                if known[head[step]]:
                    _find_way(graph, laid, node, head[step], queue, arrival, visit, len(loop_starts))
                    # The loop is this step, and then the way that was found, backwards.
                    back = step
                    steps.append(back)
                    while head[back] != node:
                        back = (arrival[head[back]] + edges) % (2 * edges)
                        steps.append(back)
                    loop_starts.append(len(steps))
                else:
                    known[head[step]] = True
                    front[reached] = head[step]
                    reached += 1
                laid[step % edges] = True
    return np.array(loop_starts), np.array(steps)


@helper
def _find_way(
    graph: _Graph, laid: Array, source: int, goal: int, queue: Array, arrival: Array, visit: Array, stamp: int
) -> None:
    """Search the laid edges from `source` until `goal`, noting in `arrival` the step by which each node is reached.

    Each search marks nodes in `visit` with a `stamp` of its own, so that nothing needs clearing in between.
    """
    bounds, leaving, head = graph
    queue[0] = source
    visit[source] = stamp
    done, reached = 0, 1
    while visit[goal] != stamp:
        node = queue[done]
        done += 1
        for step in leaving[bounds[node] : bounds[node + 1]]:
            if laid[step % laid.size] and visit[head[step]] != stamp:
                visit[head[step]] = stamp
                arrival[head[step]] = step
                queue[reached] = head[step]
                reached += 1
