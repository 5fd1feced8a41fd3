"""Link particles that have no ids from frame to frame, so that a slow one stays in its team.

Row numbers change hands whenever a particle comes or goes. The teams would then be dealt anew in
each frame, and the errors would miss all that is slower than the run. A wrong link does no other
harm: the counts do not depend on it.
"""

from itertools import pairwise

import numpy as np

_MEMORY = 5  # frames for which a particle that was not seen keeps its id


def linked(positions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Give each row the id of the nearest earlier particle, unless another row is nearer to it.

    The ids depend neither on the order of a frame's rows, nor on later frames.
    """
    from scipy.spatial import KDTree

    ids, n_ids = np.empty(len(positions), np.int64), 0
    known = np.empty(0, np.intp)  # the last row of each particle
    for number, (start, stop) in enumerate(pairwise(starts.tolist())):
        rows = start + np.lexsort(positions[start:stop].T)
        ids[rows] = np.arange(n_ids, n_ids := n_ids + rows.size)
        if known.size:
            tree = KDTree(positions[known], balanced_tree=False, compact_nodes=False)
            distances, nearest = tree.query(positions[rows])
            order = np.argsort(distances, kind="stable")
            claimed, first = np.unique(nearest[order], return_index=True)
            ids[rows[order[first]]] = ids[known[claimed]]
            known = np.delete(known, claimed)
        known = np.append(known[known >= starts[max(number - _MEMORY + 1, 0)]], rows)
    return ids
