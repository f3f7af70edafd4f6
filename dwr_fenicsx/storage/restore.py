"""A stored grid, put on the ranks at hand."""

from collections import defaultdict

import numpy as np

from dwr_fenicsx.adapt.resources import group_size
from dwr_fenicsx.grid.mesh import Mesh, Part, balanced
from dwr_fenicsx.grid.slab import Slab, runs_of
from dwr_fenicsx.storage.files import ROOTS, VALUES, Files
from dwr_fenicsx.storage.identity import cell_order
from dwr_fenicsx.storage.kinds import column_ranges, from_columns, restore_sums
from dwr_fenicsx.storage.manifest import Block, Manifest, MeshEntry
from dwr_fenicsx.storage.rows import own_range, take, take_range
from dwr_fenicsx.storage.shelf import Shelf
from dwr_fenicsx.sweeps.solver_grid import SolverGrid


def restore_grid(grid: SolverGrid, shelf: Shelf, manifest: Manifest, with_work: bool) -> None:
    """Replace the grid's slabs, and bring back what was computed on them if asked. Collective.

    On the ranks that wrote it, every cell returns to its place, so the numbers are the same.
    """
    meshes = {entry.file: Mesh(sum(entry.cells), entry.group, None) for entry in manifest.meshes}
    slabs = [grid.slab(s.start, s.end, s.length, meshes[s.mesh]) for s in manifest.slabs]
    size = group_size(grid, slabs)
    in_place = (grid.comm.size, size) == (manifest.ranks, manifest.ranks_per_slab)
    grid.adopt([], size)
    files = Files(shelf.path, grid.group, manifest.backend)
    for number, entry in enumerate(manifest.meshes):
        mesh = meshes[entry.file]
        mesh.owner = entry.group if in_place else number % grid.layout.groups
        if mesh.owner == grid.layout.index:
            mesh.part = grid.kept(_read_part(grid, files, entry, in_place))
    if in_place:
        grid.slabs = slabs
    else:
        grid.adopt(slabs, size)

    blocks: dict[str, list[Block]] = defaultdict(list)
    for block in manifest.blocks if with_work else ():
        blocks[manifest.slabs[block.arrays[0][0]].mesh].append(block)
    roots, first = cell_order(grid.domain), 0
    for run in runs_of(slabs):
        file, own = manifest.slabs[first].mesh, dict(enumerate(run, first))
        first += len(run)
        if (part := run[0].mesh.part) is not None:
            rows, stored = part.roots, files.read_table(file, ROOTS, 1)[:, 0].astype(np.int64)
            cells = Part(part.points, part.cells, roots[take(grid.group, stored, rows)])
            run[0].mesh.part = grid.kept(cells)
            for block in blocks[file]:
                if any(number in own for number, _, _ in block.arrays):
                    _read_block(grid, files, block, own, rows)
    for slab, stored_slab in zip(slabs, manifest.slabs, strict=True):
        if with_work and grid.owns(slab):
            _resume_slab(grid, slab, stored_slab.sums, in_place)


def _read_part(grid: SolverGrid, files: Files, entry: MeshEntry, in_place: bool) -> Part:
    """Until the cells have found their ranks, ``roots`` holds their rows in the file."""
    group = grid.group
    points, cells = files.read_mesh(entry.file)
    if in_place:
        points = take_range(group, points, *own_range(group, entry.points[group.rank])[0])
        cells = take_range(group, cells, *own_range(group, entry.cells[group.rank])[0])
    part = Part(points, cells, np.arange(*own_range(group, len(cells))[0]))
    return part if in_place else balanced(group, part)


def _read_block(
    grid: SolverGrid, files: Files, block: Block, run: dict[int, Slab], cell_rows: np.ndarray
) -> None:
    live, ranges = grid.live(next(iter(run.values()))), column_ranges(block)
    rows = cell_rows[live.order]
    if any(block.degrees):
        space = live.space(*block.degrees)
        dofmap = take(grid.group, files.read_dofmap(block.file, VALUES, space.basis.size), rows)
        # All cells around an unknown name the same row, so their mean is that row.
        rows = np.rint(space.assemble(dofmap[None] * 1.0)[0] / space.valence).astype(np.int64)
    table = take(grid.group, files.read_table(block.file, VALUES, ranges[-1].stop), rows)
    for (number, name, shape), columns in zip(block.arrays, ranges, strict=True):
        if slab := run.get(number):
            slab.arrays[name] = from_columns(grid, slab, name, table[:, columns], shape)


def _resume_slab(
    grid: SolverGrid, slab: Slab, sums: dict[str, list[float]], in_place: bool
) -> None:
    rank = grid.group.rank
    restore_sums(
        slab,
        {name: own[rank] if in_place else sum(own) * (rank == 0) for name, own in sums.items()},
    )
    if grid.keep_dual and not slab.has(Slab.dual):  # the earlier run was not to write it
        del slab.dual_start, slab.indicators
