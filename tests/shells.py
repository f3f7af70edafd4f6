"""Sectors of rings and of spherical shells, with curved cells made from their polar maps."""

import numpy as np

import dwr_fenicsx as dwr
from dwr_fenicsx.case.shapes import box
from dwr_fenicsx.geometry.curved import CurvedCells, lattice


def polar(points):
    radius, angle = points[..., 0], points[..., 1]
    if points.shape[-1] == 2:
        return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
    level = radius * np.cos(points[..., 2])
    return np.stack(
        [level * np.cos(angle), level * np.sin(angle), radius * np.sin(points[..., 2])], -1
    )


def sector(dimension=2, degree=8, cells=(2, 3, 1), gap=0.0):
    """Radii from 1 to 2, a quarter turn, and in 3D latitudes from 0 to 0.5."""
    ends = [(1, 2), (0, np.pi / 2), (0, 0.5)]
    plain = box([np.linspace(*ends[i], cells[i] + 1) for i in range(dimension)])
    corners, points = plain.points[plain.cells], polar(plain.points)
    nodes = polar(lattice(dimension, degree) @ corners)
    count = len(corners)
    curved = CurvedCells(degree, np.arange(count), points[plain.cells], nodes, np.full(count, gap))
    facets = np.concatenate([np.delete(plain.cells, i, axis=1) for i in range(dimension + 1)])
    facets = np.unique(np.sort(facets, axis=1), axis=0)
    radii = {"bore": 1, "seam": 1.5, "skin": 2}
    groups = {k: facets[(plain.points[facets, 0] == r).all(axis=1)] for k, r in radii.items()}
    inner = corners[..., 0].mean(axis=1) < 1.5
    layers = {"inner": np.flatnonzero(inner), "outer": np.flatnonzero(~inner)}
    return dwr.Domain(points, plain.cells, layers, groups, curved=curved)


def pipe(domain, goal, degree=2, tolerance=1e-5, **more):
    """u is 1 in the bore and 0 on the skin."""
    held = [
        dwr.Boundary("dirichlet", value, group=name) for name, value in (("bore", 1), ("skin", 0))
    ]
    problem = dwr.Problem(
        **{"equation": dwr.Transport(diffusion=1), "boundaries": held} | more,
        domain=domain,
        goal=goal,
    )
    return dwr.Case(
        problem,
        discretisation=dwr.Discretisation(space_degree=degree),
        adapt=dwr.Adapt(tolerance=tolerance, max_dofs=1e5),
    )
