"""A Lagrange space whose functions are plain arrays: one row per mode, one column per owned dof."""

from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np

from dwr_fenicsx.geometry.bisection import cell_vertices
from dwr_fenicsx.geometry.lagrange import basis


class Space:
    """Continuous functions of one degree on one mesh. Methods that cross ranks are collective."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, degree: int, comm: MPI.Comm) -> None:
        self.comm, self.basis = comm, basis(mesh.topology.dim, degree)
        self.dolfinx = dolfinx.fem.functionspace(mesh, self.basis.element)
        self.numbering = self.dolfinx.dofmap.index_map
        self.size = self.numbering.size_local
        self.dofmap = self.dolfinx.dofmap.list[
            : mesh.topology.index_map(mesh.topology.dim).size_local
        ]
        self._local_size = self.size + self.numbering.num_ghosts

    @cached_property
    def _ghosted(self) -> dolfinx.la.Vector:
        return dolfinx.la.vector(self.numbering)

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        if self.comm.size == 1:
            return values
        local = np.empty((len(values), self._local_size))
        for row, owned in zip(local, values, strict=True):
            self._ghosted.array[: self.size] = owned
            self._ghosted.scatter_forward()
            row[:] = self._ghosted.array
        return local

    def on_cells(self, values: np.ndarray) -> np.ndarray:
        """The coefficients of each owned cell, shaped (modes, cells, basis)."""
        return self.with_ghosts(values).take(self.dofmap, axis=1)

    def assemble(self, moments: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """Sum the moments of all owned cells, or of some, into vectors."""
        dofs = (self.dofmap if cells is None else self.dofmap[cells]).ravel()
        vectors = np.empty((len(moments), self.size))
        for row, local in zip(vectors, moments, strict=True):
            summed = np.bincount(dofs, local.ravel(), self._local_size)
            if self.comm.size > 1:
                self._ghosted.array[:] = summed
                self._ghosted.scatter_reverse(dolfinx.la.InsertMode.add)
                summed = self._ghosted.array
            row[:] = summed[: self.size]
        return vectors

    @cached_property
    def valence(self) -> np.ndarray:
        """How many cells share each unknown."""
        return self.assemble(np.ones((1, *self.dofmap.shape)))[0]

    def nodes(self) -> np.ndarray:
        """Where the owned unknowns lie."""
        mesh = self.dolfinx.mesh
        corners = mesh.geometry.x[:, : mesh.topology.dim][cell_vertices(mesh)]
        points = np.empty((self._local_size, mesh.topology.dim))
        points[self.dolfinx.dofmap.list] = corners[:, :1] + self.basis.nodes @ (
            corners - corners[:, :1]
        )
        return points[: self.size]

    def global_dofmap(self) -> np.ndarray:
        return self.numbering.local_to_global(self.dofmap.ravel()).reshape(self.dofmap.shape)

    def function(self, values: np.ndarray, name: str = "f") -> dolfinx.fem.Function:
        """One row as a dolfinx function."""
        function = dolfinx.fem.Function(self.dolfinx, name=name)
        function.x.array[:] = self.with_ghosts(values[None])[0]
        return function
