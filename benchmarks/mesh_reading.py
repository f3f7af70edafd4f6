"""The time and the memory that reading a mesh takes, for the table in docs/meshes.md.

    python -m benchmarks.mesh_reading [CELLS]...

A cube of tetrahedra with two groups is written in each format, and read in a process of its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from itertools import permutations
from pathlib import Path

import meshio
import numpy as np
from scipy.io import netcdf_file

from dwr_fenicsx import read_mesh

FORMATS: dict[str, tuple[str, dict]] = {
    "Gmsh 4.1, binary": ("msh", {"file_format": "gmsh"}),
    "Gmsh 2.2, text": ("msh", {"file_format": "gmsh22", "binary": False}),
    "XDMF": ("xdmf", {}),
    "Abaqus": ("inp", {}),
    "Exodus": ("exo", {}),
    "VTU, compressed": ("vtu", {}),
    "VTK, text": ("vtk", {"file_format": "vtk42", "binary": False}),
    "Medit": ("mesh", {}),
    "MED": ("med", {}),
    "Nastran": ("bdf", {}),
    "MED, curved": ("med", {}),
}
_TAG_NAMES = {"msh": "gmsh:physical", "med": "cell_tags", "bdf": "nastran:ref"}


def cube(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The points and about so many tetrahedra, six to a block."""
    count = round((cells / 6) ** (1 / 3))
    points = np.indices((count + 1,) * 3).reshape(3, -1).T / 64
    steps = (count + 1) ** np.arange(3)
    first = np.indices((count,) * 3).reshape(3, -1).T @ steps
    paths = np.array([np.cumsum([0, *order]) for order in permutations(steps)])
    return points, (first[:, None, None] + paths).reshape(-1, 4)


def bent(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same with second-order cells, all of them curved."""
    ends = np.sort(cells[:, [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]], axis=2)
    edges, numbers = np.unique(ends @ [len(points), 1], return_inverse=True)
    middles = (points[edges // len(points)] + points[edges % len(points)]) / 2
    nodes = np.concatenate([points, middles])
    nodes[:, 1] += nodes[:, 0] ** 2 / 3
    return nodes, np.hstack([cells, len(points) + numbers.reshape(-1, 6)])


def write(path: Path, points: np.ndarray, cells: np.ndarray, options: dict) -> None:
    suffix, halves = path.suffix[1:], np.array_split(np.arange(len(cells)), 2)
    if suffix == "exo":
        _write_exodus(path, points, [cells[rows] for rows in halves])
        return
    kind = "tetra" if cells.shape[1] == 4 else "tetra10"
    tags = [1 + (np.arange(len(cells)) >= len(halves[0]))]
    mesh = meshio.Mesh(points, [(kind, cells)], cell_data={_TAG_NAMES.get(suffix, "tag"): tags})
    if suffix == "inp":
        mesh.cell_sets = {"first": [halves[0]], "second": [halves[1]]}
    if suffix == "msh":
        mesh.cell_data["gmsh:geometrical"] = tags
    meshio.write(path, mesh, **options)


def _write_exodus(path: Path, points: np.ndarray, blocks: list[np.ndarray]) -> None:
    arrays = {"coord": points.T, "eb_prop1": np.arange(1, len(blocks) + 1)}
    arrays |= {f"connect{number}": own + 1 for number, own in enumerate(blocks, 1)}
    with netcdf_file(path, "w") as file:
        for name, values in arrays.items():
            axes = [f"{name}_{axis}" for axis in range(values.ndim)]
            for axis, length in zip(axes, values.shape, strict=True):
                file.createDimension(axis, length)
            variable = file.createVariable(name, "d" if name == "coord" else "i", axes)
            variable[:] = values
            variable.elem_type = "TETRA4"


def measure(path: str) -> None:
    """Prints the seconds of processor time, and the megabytes by which the process grew."""
    before, start = _peak(), time.process_time()
    read_mesh(path)
    print(time.process_time() - start, _peak() - before)


def _peak() -> float:
    """In MB. On Linux, getrusage would count what the parent held."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(sizes: list[int]) -> None:
    meshes = [cube(size) for size in sizes]
    print("| format |", *(f"{len(cells):,} cells: file | time | memory |" for _, cells in meshes))
    print("|---" * (1 + 3 * len(sizes)) + "|")
    for name, (suffix, options) in FORMATS.items():
        row = []
        for mesh in meshes:
            points, cells = bent(*mesh) if "curved" in name else mesh
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, f"cube.{suffix}"), points, cells, options)
                code = f"from benchmarks.mesh_reading import measure; measure({str(path)!r})"
                seconds, peak = map(
                    float, subprocess.check_output([sys.executable, "-c", code]).split()
                )
                stored = sum(own.stat().st_size for own in Path(folder).iterdir()) / 1e6
            row.append(f"{stored:.1f} MB | {seconds:.1f} s | {peak:.0f} MB |")
        print(f"| {name} |", *row, flush=True)


if __name__ == "__main__":
    main([int(own) for own in sys.argv[1:]] or [100_000, 1_000_000])
