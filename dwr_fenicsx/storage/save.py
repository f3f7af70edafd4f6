"""Writing a grid's meshes and arrays, each only once."""

from collections import defaultdict
from collections.abc import Collection
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np

from dwr_fenicsx.failure import raising_together
from dwr_fenicsx.grid.mesh import Mesh
from dwr_fenicsx.grid.slab import Slab, runs_of
from dwr_fenicsx.output.folder import await_folder
from dwr_fenicsx.storage.files import SUFFIXES, Files, best_backend
from dwr_fenicsx.storage.identity import cell_order
from dwr_fenicsx.storage.kinds import as_columns, degrees_of, sums_of
from dwr_fenicsx.storage.manifest import MANIFEST, Block, MeshEntry, SlabEntry
from dwr_fenicsx.storage.shape import write_shape
from dwr_fenicsx.storage.shelf import Shelf
from dwr_fenicsx.sweeps.solver_grid import SolverGrid

BLOCK_BYTES = 32e6
PATIENCE = 60.0
"""Seconds that a rank which could not write waits for the others to finish writing."""
Contents = tuple[list[SlabEntry], list[MeshEntry], list[Block], dict[str, int]]
GroupContents = tuple[dict[int, SlabEntry], list[MeshEntry], list[Block], dict[str, int]]


class GridSaver:
    """Each group of ranks writes its own slabs, and remembers what it has written."""

    def __init__(self, grid: SolverGrid, shelf: Shelf) -> None:
        self._grid, self._shelf, self.backend = grid, shelf, best_backend()
        self._root_numbers = np.argsort(cell_order(grid.domain))
        self._block_bytes = min(BLOCK_BYTES, (grid.case.storage.memory or np.inf) / 64)
        self._meshes: WeakKeyDictionary[Mesh, MeshEntry] = WeakKeyDictionary()
        self._blocks: WeakKeyDictionary[Slab, list[Block]] = WeakKeyDictionary()
        """By the first slab of each run."""
        self._checksums: dict[str, int] = {}
        self._last_folder: str | None = None

    def save(self, folder: str, names: Collection[str], durable: bool) -> Contents:
        """Write what is new of the meshes and the named arrays into ``folder``. Collective."""
        self._forget_if_abandoned(folder)
        with raising_together(self._grid.comm, PATIENCE):
            await_folder(self._shelf.path / folder)
        with raising_together(self._grid.comm, PATIENCE):
            found = self._save_own(folder, names, durable)
        groups = [group for group in self._grid.comm.gather(found) or () if group]
        in_order = sorted(pair for group in groups for pair in group[0].items())
        return (
            [entry for _, entry in in_order],
            [mesh for group in groups for mesh in group[1]],
            [block for group in groups for block in group[2]],
            {file: value for group in groups for file, value in group[3].items()},
        )

    def _forget_if_abandoned(self, folder: str) -> None:
        """The files of a checkpoint that failed are gone, so the next one writes everything."""
        last, self._last_folder = self._last_folder, folder
        if last is None:
            return
        comm, manifest = self._grid.comm, self._shelf.path / last / MANIFEST
        if not comm.bcast(comm.rank == 0 and manifest.exists()):
            self._meshes.clear()
            self._blocks.clear()
            self._checksums = {}

    def _save_own(self, folder: str, names: Collection[str], durable: bool) -> GroupContents | None:
        """Write this group's slabs, which its first rank returns. Collective over the group."""
        grid, suffix, serial = self._grid, SUFFIXES[self.backend], count()
        self._files = Files(self._shelf.path, grid.group, self.backend)
        self._name = lambda kind: f"{folder}/{kind}_{grid.layout.index}_{next(serial)}{suffix}"
        numbers = {slab: number for number, slab in enumerate(grid.slabs)}
        slabs, meshes, blocks = {}, {}, []
        for run in runs_of(grid.slabs):
            if grid.owns(run[0]):
                mesh = self._save_mesh(run[0].mesh)
                meshes[mesh.file] = mesh
                blocks += self._save_arrays({numbers[slab]: slab for slab in run}, names)
                shares = zip(*grid.group.allgather([sums_of(slab) for slab in run]), strict=True)
                for slab, own in zip(run, shares, strict=True):
                    sums = {key: [each[key] for each in own] for key in own[0]}
                    entry = SlabEntry(slab.start, slab.end, slab.length, mesh.file, sums)
                    slabs[numbers[slab]] = entry
        grid.group.Barrier()
        if grid.group.rank > 0:
            return None
        files = [*meshes, *(block.file for block in blocks)]
        self._checksums = {file: self._checksum(file, durable) for file in files}
        return slabs, list(meshes.values()), blocks, self._checksums

    def save_shape(self, file: str, durable: bool) -> int:
        """Write the curved cells, on one rank, and return the file's checksum."""
        assert self._grid.domain.curved is not None
        write_shape(self._shelf.path / file, self._grid.domain.curved, self._root_numbers)
        return self._checksum(file, durable)

    def _checksum(self, file: str, durable: bool) -> int:
        if file in self._checksums:
            return self._checksums[file]
        if durable:
            self._shelf.flush(file)
        return self._shelf.checksum(file)

    def _save_mesh(self, mesh: Mesh) -> MeshEntry:
        if mesh not in self._meshes:
            part, file = mesh.part, self._name("mesh")
            assert part is not None
            self._files.write_mesh(file, part.points, part.cells, self._root_numbers[part.roots])
            sizes = self._grid.group.allgather((len(part.points), len(part.cells)))
            self._meshes[mesh] = MeshEntry(file, mesh.owner, *map(list, zip(*sizes, strict=True)))
        return self._meshes[mesh]

    def _save_arrays(self, run: dict[int, Slab], names: Collection[str]) -> list[Block]:
        grid, first = self._grid, next(iter(run.values()))
        blocks = [
            block
            for block in self._blocks.get(first, [])
            if all(name in names for _, name, _ in block.arrays)
        ]
        written = {(number, name) for block in blocks for number, name, _ in block.arrays}
        new = defaultdict(list)
        for number, slab in run.items():
            for name in names:
                if name in slab.arrays and (number, name) not in written:
                    new[degrees_of(grid, name)].append((number, name))
        for degrees, waiting in new.items():
            rows = (
                grid.live(first).space(*degrees).numbering.size_global
                if any(degrees)
                else first.cells
            )
            arrays, columns, size = [], [], 0
            for number, name in waiting:
                table, shape = as_columns(grid, run[number], name)
                arrays.append((number, name, shape))
                columns.append(table)
                size += 8 * rows * table.shape[1]
                if size >= self._block_bytes or (number, name) == waiting[-1]:
                    blocks.append(Block(self._name("block"), list(degrees), arrays))
                    self._write(blocks[-1], first, np.hstack(columns))
                    arrays, columns, size = [], [], 0
        self._blocks[first] = blocks
        return blocks

    def _write(self, block: Block, slab: Slab, table: np.ndarray) -> None:
        """Cells go in the order of the mesh's file."""
        live = self._grid.live(slab)
        as_stored = np.argsort(live.order)
        if not any(block.degrees):
            self._files.write_block(block.file, table[as_stored], None)
        else:
            dofmap = live.space(*block.degrees).global_dofmap()
            self._files.write_block(block.file, table, dofmap[as_stored])
