"""Families of rank two or three, by Owen's T function.

Each row of the factor is a point on the unit sphere. The directions in which one statistic is the
largest form a spherical polygon around its point. The polygon has a side for each edge of the
points' convex hull that ends there, and its corners are the outward normals of the hull's faces.

Given that the statistic equals z, two standard normal coordinates remain, and the polygon becomes a
plane one. Its probability is a signed sum over right triangles with a vertex at the origin. One
whose far side is at distance h has probability angle / (2 pi) - T(h, tan(angle)), for Owen's T.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.spatial import ConvexHull

from ..._checks import Array
from ..._numerics.correlation_factor import generic_vector, unit_rows
from ..maximum import DensityRatio

_MAX_ENTRIES = 1_000_000  # values of Owen's T function at a time


def low_rank_density_ratio(factor: Array, two_sided: bool) -> DensityRatio:
    """Return G for a factor with distinct rows, and two or three columns."""
    size, rank = factor.shape
    points = np.pad(factor, ((0, 0), (0, 3 - rank)))
    if two_sided:
        points = np.vstack([points, -points])
    start, end, normals = _hull_edges(points)
    multiplicity = 2  # a side is shared by the polygons of its edge's two ends
    if two_sided:  # one of each pair of opposite edges stands for both
        earlier_statistic = np.where(start % size < end % size, start, end)
        kept = earlier_statistic < size
        start = start[kept]
        end = end[kept]
        normals = normals[:, kept]
        multiplicity = 4

    distance, angle = _triangles(points[start], points[end], normals)
    slope = np.abs(np.tan(angle))
    weights = np.sign(angle) * multiplicity
    # Past a right angle, a side is in the far hemisphere, where the statistic is negative.
    passes_behind = np.abs(angle) > np.pi / 2

    def for_block(z: Array) -> Array:
        h = np.abs(z[:, None]) * distance
        owens_t = special.owens_t(h, slope)
        at_right_angle = special.ndtr(-h) / 2  # T(h, infinity)
        beyond_side = np.where(passes_behind, at_right_angle, owens_t)
        if_positive = np.abs(angle) / (2 * np.pi) - beyond_side
        if_negative = np.where(passes_behind, at_right_angle - owens_t, 0)
        return np.where(z[:, None] > 0, if_positive, if_negative) @ weights

    def density_ratio(z: Array) -> Array:
        blocks = np.array_split(z, 1 + z.size * angle.size // _MAX_ENTRIES)
        return np.concatenate([for_block(block) for block in blocks])

    return density_ratio


def _hull_edges(points: Array) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """Return the edges of the convex hull of points in three dimensions.

    Returns
    -------
    start, end : ndarray
        The positions in `points` of each edge's two ends.
    normals : ndarray of shape (2, edges, 3)
        The outward normals of the faces to each edge's left, and to its right.
    """
    centred = points - points.mean(axis=0)
    _, _, axes = np.linalg.svd(centred, full_matrices=len(points) < 3)
    x, y, height = axes @ centred.T
    if np.abs(height).max() < 1e-10:  # the hull is a flat polygon, with a face on either side
        ring = np.argsort(np.arctan2(y, x))
        normal = np.tile(np.cross(axes[0], axes[1]), (len(ring), 1))
        if len(ring) == 2:  # two points do not fix a plane, so take that of the factor's columns
            normal[:] = [0, 0, 1]
        return ring, np.roll(ring, -1), np.stack([normal, -normal])

    hull = ConvexHull(points)
    # A face meets each neighbour along the edge opposite one of its corners. Take each edge once.
    face, corner = np.nonzero(hull.neighbors > np.arange(len(hull.neighbors))[:, None])
    neighbour = hull.neighbors[face, corner]
    opposite = hull.simplices[face, corner]
    i = hull.simplices[face, (corner + 1) % 3]
    j = hull.simplices[face, (corner + 2) % 3]
    normals = hull.equations[np.stack([face, neighbour]), :3]
    # Direct each edge so that `face` is on its left.
    orientation = np.cross(points[j] - points[i], points[opposite] - points[i])
    face_on_left = (orientation * normals[0]).sum(axis=1) > 0
    return np.where(face_on_left, i, j), np.where(face_on_left, j, i), normals


def _triangles(start: Array, end: Array, normals: Array) -> tuple[Array, Array]:
    """Cut the polygon's side for each edge into two right triangles, at the edge's midpoint.

    `start` and `end` are the edges' end points, and `normals` are as `_hull_edges` returns them.

    Returns
    -------
    distance : ndarray
        The distance from the origin to each triangle's far side, when z is one.
    angle : ndarray
        Each triangle's signed angle at the origin.
    """
    chord = end - start
    middle = end + start
    # The sine and cosine of half the angle between the two points.
    sine = np.linalg.norm(chord, axis=1) / 2
    cosine = np.linalg.norm(middle, axis=1) / 2
    distance = sine / np.maximum(cosine, 1e-16)

    # The side lies on the great circle that is equally far from both points. Find its two corners
    # in orthonormal coordinates on that circle: towards the midpoint, and across the edge.
    middle[cosine < 1e-13] = generic_vector(3)  # between opposite points any midpoint will do
    across = unit_rows(np.cross(middle, chord))
    middle = unit_rows(np.cross(chord, across))
    sideways = (normals * across).sum(axis=2) * [[1], [-1]]
    forward = (normals * middle).sum(axis=2)
    angle = np.arctan2(sideways, forward * sine)

    # If a side passes through the point opposite the midpoint, its angles are two half turns short.
    wraps = np.arctan2(sideways, forward).sum(axis=0) < -np.pi / 2
    distances = np.concatenate([distance, distance, distance[wraps], distance[wraps]])
    angles = np.concatenate([angle.ravel(), np.full(2 * wraps.sum(), np.pi)])
    return distances, angles
