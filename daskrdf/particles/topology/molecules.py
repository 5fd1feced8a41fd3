"""Find molecules from bonds and residues, where the records of the bonds may be incomplete."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .labelled import System

_BOND = 2.0  # Å; an atom with no record is taken as bonded within this, or twice the median bond
_SURE_BOND = 1.6  # Å; shorter than any hydrogen bond
_MOST_RIGID = 30  # atoms in a LAMMPS molecule that has no bonds; more are a solvent or a wall
_BACKBONE = (("C", "N"), ("O3'", "P"))


def components(n: int, links: np.ndarray) -> np.ndarray:
    """Return the connected component of each of ``n`` nodes, given pairs of linked nodes."""
    graph = csr_array((np.ones(len(links), bool), tuple(links.T)), shape=(n, n))
    return connected_components(graph, directed=False)[1]


def unrecorded(system: System, bonds: csr_array) -> np.ndarray:
    """Return pairs of atoms that belong to one molecule, though no recorded bonds connect them.

    With no bonds at all, a residue is a molecule or part of a chain. Otherwise it is one only if
    its pieces touch, since ions or a solvent may share a residue's number.
    """
    if len(system.residues) == 1:
        return np.empty((0, 2), np.int64)
    residues = system.atoms.resindices
    first = np.unique(residues, return_index=True, return_inverse=True)
    to_first = np.column_stack([np.arange(residues.size), first[1][first[2]]])
    piece = connected_components(bonds, directed=False)[1]
    links = to_first[piece[to_first[:, 0]] != piece[to_first[:, 1]]]
    if bonds.nnz and links.size:
        links = links[~np.isin(residues[links[:, 0]], _scattered(system, bonds, piece, links))]
    backbone = _backbone(system)
    return np.concatenate([links, backbone[piece[backbone[:, 0]] != piece[backbone[:, 1]]]])


def hosts(system: System, bonds: csr_array, masses: np.ndarray) -> np.ndarray:
    """Return each atom's host: itself or, for a virtual site with no bond, the nearest bonded atom.

    The host must be in the site's residue.
    """
    atoms, host = system.atoms, np.arange(masses.size)
    bonded = np.diff(bonds.indptr) > 0
    sites, others = np.flatnonzero(~bonded & (masses == 0) & masses.any()), np.flatnonzero(bonded)
    if sites.size:
        from MDAnalysis.lib.distances import capped_distance

        near, distances = capped_distance(
            atoms.positions[sites], atoms.positions[others], _BOND, box=system.dimensions
        )
        near = near[np.argsort(-distances)]  # the nearest is assigned last
        site, other = sites[near[:, 0]], others[near[:, 1]]
        same_residue = atoms.resindices[site] == atoms.resindices[other]
        host[site[same_residue]] = other[same_residue]
    return host


def _scattered(
    system: System, bonds: csr_array, piece: np.ndarray, links: np.ndarray
) -> np.ndarray:
    """Return the residues among those of ``links`` whose pieces do not all touch."""
    from MDAnalysis.lib.distances import calc_bonds, self_capped_distance

    atoms, box, residues = system.atoms, system.dimensions, system.atoms.resindices
    bonded, named = np.diff(bonds.indptr) > 0, hasattr(atoms, "resnames")
    i, j = bonds.nonzero()
    reach = max(_BOND, 2 * np.median(calc_bonds(atoms.positions[i], atoms.positions[j], box)))
    split = np.isin(residues, residues[links[:, 0]])
    if not named:
        split &= ((np.bincount(residues) <= _MOST_RIGID) | (np.bincount(residues, bonded) > 0))[
            residues
        ]
    candidates, near = np.flatnonzero(split & np.isfinite(atoms.positions).all(axis=1)), links[:0]
    if candidates.size > 1 and np.isfinite(reach):
        near, distances = self_capped_distance(atoms.positions[candidates], reach, box=box)
        near = candidates[near]
        likely = ~bonded[near].all(axis=1) | (named & (distances < _SURE_BOND))
        near = near[likely & (residues[near[:, 0]] == residues[near[:, 1]])]
    joined = components(piece.size, piece[near])[piece]
    return residues[links[joined[links[:, 0]] != joined[links[:, 1]], 0]]


def _backbone(system: System) -> np.ndarray:
    """Return the bonds from each residue of a protein or a nucleic acid to the next."""
    atoms, links = system.atoms, [np.empty((0, 2), np.int64)]
    if hasattr(atoms, "names") and hasattr(atoms, "resnames"):
        from MDAnalysis.lib.distances import calc_bonds

        chain = atoms.select_atoms("protein or nucleic or resname ACE NME NH2")
        for end, start in _BACKBONE:
            ends, starts = (chain[chain.names == name] for name in (end, start))
            _, i, j = np.intersect1d(ends.resindices + 1, starts.resindices, return_indices=True)
            if i.size:
                close = (
                    calc_bonds(ends.positions[i], starts.positions[j], system.dimensions) < _BOND
                )
                links.append(np.column_stack([ends.ix[i], starts.ix[j]])[close])
    return np.concatenate(links)
