import h5py
import numpy as np
import pytest
from mesh_reading import DATA, cell_sizes, facet_middles, facet_sizes, read, volume
from scipy.io import netcdf_file

from dwr_fenicsx.errors import InputError

SQUARE = np.array([(0, 0, 0), (2, 0, 0), (2, 1, 0), (0, 1, 0)], dtype=float)


def write(path, points, kind, cells, **variables):
    """One block, number 5, in netCDF-4."""
    with h5py.File(path, "w") as file:
        for name, values in {
            "coord": points.T,
            "eb_prop1": [5],
            "connect1": cells,
            **variables,
        }.items():
            file[name] = values
        file["connect1"].attrs["elem_type"] = np.bytes_(kind)
    return path


def test_blocks_and_side_sets():
    mesh = read(DATA / "exodus_bar.exo")
    assert cell_sizes(mesh.domain) == pytest.approx({"copper": 0.15, "steel": 0.35})
    assert facet_sizes(mesh.domain) == pytest.approx({"hot": 0.5, "cold": 0.5})
    assert [facet_middles(mesh.domain)[name][0] for name in ("hot", "cold")] == [0, 1]
    assert mesh.facet_names["HOT"] == "hot"


def test_netcdf_4_gives_the_same(tmp_path):
    with (
        netcdf_file(DATA / "exodus_bar.exo", mmap=False) as classic,
        h5py.File(tmp_path / "a.e", "w") as file,
    ):
        for name, variable in classic.variables.items():
            file[name] = variable.data
            file[name].attrs.update(variable._attributes)
    assert read(tmp_path / "a.e").sha256 == read(DATA / "exodus_bar.exo").sha256


@pytest.mark.parametrize(
    ("kind", "cells", "elements", "sides"),
    [
        ("QUAD4", [[1, 2, 3, 4]], [1, 1], [1, 4]),
        ("SHELL4", [[1, 2, 3, 4]], [1, 1], [3, 6]),
        ("TRI3", [[1, 2, 3], [1, 3, 4]], [1, 2], [1, 3]),
        ("tri3", [[1, 2, 3], [1, 3, 4]], [1, 2], [3, 5]),
    ],
)
def test_sides_in_the_plane_and_a_node_set_of_the_same_number(
    tmp_path, kind, cells, elements, sides
):
    sets = {"ss_prop1": [1], "elem_ss1": elements, "side_ss1": sides}
    sets |= {"ns_prop1": [1, 9, 2], "node_ns1": [2, 3], "node_ns3": [3, 4]}
    domain = read(write(tmp_path / "a.e", SQUARE, kind, cells, **sets)).domain
    assert facet_sizes(domain) == {"1": 3, "nodelist_1": 1, "2": 2}
    assert facet_middles(domain)["1"] == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.parametrize("count", [20, 27])
def test_the_order_of_a_hexahedron(tmp_path, count):
    # The places of the nodes in halves, from the figure in the format's manual.
    places = """000 200 220 020 002 202 222 022  100 210 120 010 001 201 221 021 102 212 122 012
                111 110 112 011 211 101 121"""
    points = np.array([list(map(int, place)) for place in places.split()[:count]]) / 2
    points[:, 2] *= 1 + 0.3 * points[:, 0] ** 2
    path = write(tmp_path / "a.e", points, f"HEX{count}", [1 + np.arange(count)])
    assert volume(read(path).domain) == pytest.approx(1.1)


def test_a_dataset_that_claims_too_much(tmp_path):
    path = write(tmp_path / "a.e", SQUARE, "QUAD4", [[1, 2, 3, 4]], ns_prop1=[1])
    with h5py.File(path, "a") as file:
        file.create_dataset("node_ns1", (10**10,), "i4", chunks=(1000,))
    with pytest.raises(InputError, match="claims"):
        read(path)
