"""Families of rank two or three, from the cells of directions in which each row is the largest.

The cells are spherical polygons, with one side for each edge of the rows' convex hull. Seen from
its own row, a side spans an angle, and its part in G is a difference of Owen's T functions.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.spatial import ConvexHull

from ..._checks import Array
from ..._numerics.correlation_factor import generic_vector, unit_rows
from ..maximum import DensityRatio


def low_rank_density_ratio(rows: Array, two_sided: bool) -> DensityRatio:
    """Return G for distinct unit rows with two or three columns."""
    size = len(rows)
    points = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
    if two_sided:
        points = np.vstack([points, -points])
    i, j, normals = _hull_edges(points)
    if two_sided:  # one of each pair of opposite edges stands for both
        kept = np.where(i % size < j % size, i, j) < size
        i, j, normals = i[kept], j[kept], normals[:, kept]
    distance, angle = _sides(points[i], points[j], normals)
    slope, behind = np.abs(np.tan(angle)), np.abs(angle) > np.pi / 2
    sign = np.sign(angle) * (4 if two_sided else 2)

    def share(z: Array) -> Array:
        parts = []
        for part in np.array_split(z, 1 + z.size * angle.size // 1_000_000):
            h = np.abs(part[:, None]) * distance
            wedge = special.owens_t(h, slope)
            quadrant = special.ndtr(-h) / 2
            positive = np.abs(angle) / (2 * np.pi) - np.where(behind, quadrant, wedge)
            parts.append(np.where(part[:, None] > 0, positive, behind * (quadrant - wedge)) @ sign)
        return np.concatenate(parts)

    return share


def _hull_edges(points: Array) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """Return the ends of each edge, and the outward normals of the faces to its left and right."""
    centred = points - points.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=len(points) < 3)[2]
    x, y, height = axes @ centred.T
    if np.abs(height).max() < 1e-10:  # a polygon, with a face on either side
        ring = np.argsort(np.arctan2(y, x))
        normal = np.tile(np.cross(axes[0], axes[1]), (len(ring), 1))
        if len(ring) == 2:
            normal[:] = 0, 0, 1
        return ring, np.roll(ring, -1), np.stack([normal, -normal])
    hull = ConvexHull(points)
    face, corner = np.nonzero(hull.neighbors > np.arange(len(hull.neighbors))[:, None])
    k, i, j = (hull.simplices[face, (corner + turn) % 3] for turn in range(3))
    normals = hull.equations[np.stack([face, hull.neighbors[face, corner]]), :3]
    left = (np.cross(points[j] - points[i], points[k] - points[i]) * normals[0]).sum(axis=1) > 0
    return np.where(left, i, j), np.where(left, j, i), normals


def _sides(start: Array, end: Array, normals: Array) -> tuple[Array, Array]:
    """Cut each side at the midpoint of its two rows; return each part's distance and angle."""
    chord, middle = end - start, end + start
    sine, cosine = np.linalg.norm(chord, axis=1) / 2, np.linalg.norm(middle, axis=1) / 2
    middle[cosine < 1e-13] = generic_vector(3)  # between opposite rows any midpoint will do
    across = unit_rows(np.cross(middle, chord))
    middle = unit_rows(np.cross(chord, across))
    sideways = (normals * across).sum(axis=2) * [[1], [-1]]
    forward = (normals * middle).sum(axis=2)
    angle = np.arctan2(sideways, forward * sine)
    # A side that passes behind its rows is short of two half turns.
    wraps = np.arctan2(sideways, forward).sum(axis=0) < -np.pi / 2
    distance = sine / np.maximum(cosine, 1e-16)
    return (
        np.concatenate([distance, distance, distance[wraps], distance[wraps]]),
        np.concatenate([angle.ravel(), np.full(2 * wraps.sum(), np.pi)]),
    )
