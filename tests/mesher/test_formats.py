"""Each format as gmsh or meshio writes it, and as other programs are documented to."""

import base64
import json
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from pytest import approx

from fluxfree_core.errors import InputError
from fluxfree_core.mesh.shape import cell_volumes
from tests.mesher.shapes import areas, first_mesh, mesh_and_notes, refusal, volumes

ROOT = Path(__file__).parents[2]
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0.0]])
CUBE = np.vstack([SQUARE, SQUARE + np.eye(3)[2]])
WRITTEN_BY_GMSH = ["msh", "vtk", "med", "unv", "bdf", "mesh", "inp"]


def quarter_tube(gmsh, kind, order):
    """Radii 1 and 2, and a height of 1 if it is a solid. Its bore is group 5 and its body group 7."""
    geo = gmsh.model.geo
    line = geo.addLine(geo.addPoint(1, 0, 0), geo.addPoint(2, 0, 0))
    geo.mesh.setTransfiniteCurve(line, 3)
    made = geo.revolve([(1, line)], 0, 0, 0, 0, 0, 1, np.pi / 2, [6], recombine=kind in ("quads", "hexahedra"))
    if kind not in ("triangles", "quads"):
        made = geo.extrude([made[1]], 0, 0, 1, [2], recombine=kind != "tetrahedra")
    geo.synchronize()
    dimension, body = made[1]
    bore = gmsh.model.getEntitiesInBoundingBox(-0.01, -0.01, -0.01, 1.01, 1.01, 1.01, dimension - 1)
    gmsh.model.addPhysicalGroup(dimension - 1, [tag for _, tag in bore], 5, "bore")
    gmsh.model.addPhysicalGroup(dimension, [body], 7, "steel")
    for name, value in {"ElementOrder": order, "SecondOrderIncomplete": 1, "SaveElementTagType": 2}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.option.setNumber("Mesh.SaveGroupsOfNodes", 1)
    gmsh.model.mesh.generate(dimension)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kind", ["triangles", "quads", "tetrahedra", "hexahedra", "wedges"])
def test_what_gmsh_writes_has_its_shape_and_its_groups(gmsh, tmp_path, kind, order):
    quarter_tube(gmsh, kind, order)
    chord = 2 * np.sin(np.pi / 24)
    for suffix in WRITTEN_BY_GMSH:
        if suffix == "mesh" and kind not in ("triangles", "tetrahedra") and (order == 2 or kind == "wedges"):
            continue  # gmsh writes no such elements there
        gmsh.write(str(path := tmp_path / f"tube.{suffix}"))
        mesh, notes = mesh_and_notes(file=path, degree=2)
        bore, steel = ("5", "7") if suffix in ("vtk", "bdf", "mesh") else ("bore", "steel")
        volume = 3 * np.pi / 4 if order == 2 else 9 * np.sin(np.pi / 12)
        assert cell_volumes(mesh, mesh.curves)[mesh.regions[steel]].sum() == approx(volume, rel=1e-4), suffix
        assert areas(mesh)[bore] == approx(6 * chord, rel=1e-5), suffix
        # Any two cells that did not fit would add to the surface.
        surface = 18 * chord + 2 + (18 * np.sin(np.pi / 12) if mesh.dimension == 3 else 0)
        assert mesh.face_geometry(mesh.boundary_faces)[0].sum() == approx(surface, rel=1e-5), suffix
        assert ("faceted" in notes) == (order == 1), suffix


def test_each_format_in_a_fresh_process(gmsh, tmp_path):
    """A process that has read one format may be set up for another: IGES once needed a STEP file before it."""
    gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 1)
    gmsh.model.mesh.generate(3)
    for suffix in (suffixes := [*WRITTEN_BY_GMSH, "iges", "step", "brep"]):
        gmsh.write(str(tmp_path / f"bar.{suffix}"))
    for suffix in ("vtu", "xdmf"):
        meshio.read(tmp_path / "bar.vtk").write(tmp_path / f"bar.{suffix}")
    program = """
import os, sys
from pathlib import Path
from fluxfree_core.problem.geometry import Geometry
from mesher import make_mesher
import scipy.spatial
for name in sys.argv[1:]:
    if not os.fork():
        with make_mesher(Geometry(file=Path(name), size=1.0), 1000) as part:
            print(part.first_mesh().volumes.sum(), flush=True)
        os._exit(0)
    os.wait()
"""
    names = [tmp_path / f"bar.{suffix}" for suffix in (*suffixes, "vtu", "xdmf")]
    done = subprocess.run([sys.executable, "-c", program, *names], cwd=ROOT, capture_output=True, text=True)
    assert list(map(json.loads, done.stdout.split())) == approx([2] * len(names)), done.stderr


def test_hexahedra_pyramids_and_tetrahedra_of_one_mesh_fit_together(gmsh, tmp_path):
    occ = gmsh.model.occ
    occ.fragment([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addBox(1, 0, 0, 1, 1, 1))])
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    gmsh.model.mesh.setTransfiniteAutomatic([(3, 1)])
    gmsh.model.mesh.generate(3)
    assert {4, 5, 7} <= set(gmsh.model.mesh.getElementTypes(3))
    for suffix in ("msh", "vtk", "med", "bdf", "inp"):  # gmsh writes no pyramids to the others
        gmsh.write(str(tmp_path / f"mixed.{suffix}"))
        mesh, notes = mesh_and_notes(file=tmp_path / f"mixed.{suffix}")
        assert [mesh.volumes.sum(), mesh.face_geometry(mesh.boundary_faces)[0].sum()] == approx([2, 10]), suffix
        assert "pyramids" in notes


@pytest.mark.parametrize("seed", range(6))
def test_distorted_hexahedra_in_any_numbering_fill_their_box(tmp_path, seed):
    random, numbers = np.random.default_rng(seed), np.arange(64).reshape(4, 4, 4)
    points = np.indices((4, 4, 4)).reshape(3, -1).T.astype(float)
    points += random.uniform(-0.33, 0.33, points.shape) * ((points > 0) & (points < 3))
    cells = np.stack([numbers[i : i + 3, j : j + 3, k : k + 3].ravel() for i, j, k in CUBE.astype(int)], axis=1)
    order = random.permutation(64)
    meshio.Mesh(points[np.argsort(order)], [("hexahedron", order[cells])]).write(tmp_path / "a.vtu")
    mesh = first_mesh(file=tmp_path / "a.vtu")
    assert [mesh.volumes.sum(), mesh.face_geometry(mesh.boundary_faces)[0].sum()] == approx([27, 54])


def test_a_hexahedron_that_is_collapsed_to_a_wedge(tmp_path):
    meshio.Mesh(CUBE, [("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6]])]).write(tmp_path / "a.vtu")
    assert first_mesh(file=tmp_path / "a.vtu").volumes.sum() == approx(0.5)


MESHIO_VARIANTS = [
    ("a.vtu", {"binary": False}),
    ("a.vtu", {"compression": None}),
    ("a.vtu", {"compression": "lzma", "header_type": "UInt64"}),
    ("a.vtu", {}),
    ("a.vtk", {"binary": False}),
    ("a.vtk", {}),
    ("a.vtk", {"file_format": "vtk42"}),
    ("a.xdmf", {"data_format": "XML"}),
    ("a.xdmf", {"data_format": "Binary"}),
    ("a.xdmf", {}),
    ("a.nas", {}),
    ("a.med", {}),
]


def by_meshio(path, options):
    points = np.vstack([SQUARE, [[2, 0, 0], [2, 1, 0]]])
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("quad", [[1, 4, 5, 2]]), ("line", [[4, 5]])]
    name = {".nas": "nastran:ref", ".med": "cell_tags"}.get(path.suffix, "material")
    mesh = meshio.Mesh(points, cells, cell_data={name: [np.array(tags) for tags in ([7, 7], [8], [9])]})
    mesh.cell_tags = {number: [str(number)] for number in (7, 8, 9)}
    mesh.write(path, **options)
    return path


@pytest.mark.parametrize(("name", "options"), MESHIO_VARIANTS)
def test_what_meshio_writes(tmp_path, name, options):
    mesh = first_mesh(file=by_meshio(tmp_path / name, options))
    assert volumes(mesh) == approx({"7": 1, "8": 1})
    assert mesh.points[mesh.boundaries["9"], 0] == approx(2)


def vtu(path, *pieces, version="1.0", declared=None):
    """Each piece has points, and cells as a VTK type with its nodes."""

    def array(name, kind, values, width=1):
        numbers = " ".join(map(str, np.ravel(values)))
        return f'<DataArray Name="{name}" type="{kind}" NumberOfComponents="{width}">{numbers}</DataArray>'

    text = f'<VTKFile type="UnstructuredGrid" version="{version}"><UnstructuredGrid>'
    for points, cells in pieces:
        text += f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{declared or len(cells)}">'
        text += f"<Points>{array('Points', 'Float64', points, 3)}</Points><Cells>"
        text += array("connectivity", "Int32", np.concatenate([nodes for _, nodes in cells]))
        text += array("offsets", "Int32", np.cumsum([len(nodes) for _, nodes in cells]))
        text += array("types", "UInt8", [kind for kind, _ in cells]) + "</Cells></Piece>"
    path.write_text(text + "</UnstructuredGrid></VTKFile>")
    return path


def test_every_piece_and_every_cell_of_a_vtu_file_is_read_or_refused(tmp_path):
    path, lagrange = tmp_path / "a.vtu", [(69, [0, 1, 2]), (69, [0, 2, 3])]
    pieces = [
        (np.add(SQUARE, (x, 0, 0)), cells)
        for x, cells in enumerate([lagrange, [(6, [0, 1, 3, 2])], [(8, [0, 1, 3, 2])]])
    ]
    mesh, notes = mesh_and_notes(file=vtu(path, *pieces, version="2.2"))
    assert [len(mesh.points), mesh.volumes.sum()] == approx([8, 3])
    assert "3 pieces are joined" in notes
    assert "type 42" in refusal(file=vtu(path, (SQUARE, [*lagrange, (42, [0, 1, 2, 3])]))).fault
    assert "declares 3 cells, but holds 2" in refusal(file=vtu(path, (SQUARE, lagrange), declared=3)).fault


@pytest.mark.parametrize("encoding", ["raw", "base64"])
def test_packed_arrays_at_the_end_of_a_vtu_file(tmp_path, encoding):
    arrays = {"Points": SQUARE, "connectivity": np.arange(4), "offsets": np.array([4]), "types": np.array([9])}
    tail, tags = b"", {}
    for name, values in arrays.items():
        packed = zlib.compress(values.tobytes())
        tags[name] = f'<DataArray Name="{name}" type="{values.dtype.name.title()}" format="appended" '
        tags[name] += f'NumberOfComponents="{values[0].size}" offset="{len(tail)}"/>'
        for part in (np.array([1, 32768, values.nbytes, len(packed)], "<u4").tobytes(), packed):
            tail += base64.b64encode(part) if encoding == "base64" else part
    head = f"""<VTKFile type="UnstructuredGrid" compressor="vtkZLibDataCompressor"><UnstructuredGrid>
    <Piece NumberOfPoints="4" NumberOfCells="1"><Points>{tags.pop("Points")}</Points>
    <Cells>{"".join(tags.values())}</Cells></Piece></UnstructuredGrid><AppendedData encoding="{encoding}">\n _"""
    (tmp_path / "a.vtu").write_bytes(head.encode() + tail + b"\n</AppendedData></VTKFile>")
    assert first_mesh(file=tmp_path / "a.vtu").volumes.sum() == approx(1)


def test_xdmf_with_further_grids_of_tags(tmp_path):
    """The layout of DOLFINx's `write_mesh` and `write_meshtags`."""
    arrays = {"x": SQUARE[:, :2], "cells": [[0, 1, 2], [0, 2, 3]], "sides": [[0, 3]], "a": [[4], [5]], "b": [[1]]}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(arrays)
    item = {
        name: '<DataItem Dimensions="{} {}" Format="HDF">a.h5:/{}</DataItem>'.format(*np.shape(values), name)
        for name, values in arrays.items()
    }
    tags = "".join(
        f"""<Grid Name="{name}"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
        <Topology TopologyType="{kind}">{item[cells]}</Topology>
        <Attribute Name="{name}" Center="Cell">{item[name]}</Attribute></Grid>"""
        for name, kind, cells in (("a", "Triangle", "cells"), ("b", "PolyLine", "sides"))
    )
    (tmp_path / "a.xdmf").write_text(f"""<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid Name="mesh">
    <Topology TopologyType="Triangle">{item["cells"]}</Topology><Geometry GeometryType="XY">{item["x"]}</Geometry>
    </Grid>{tags}</Domain></Xdmf>""")
    mesh = first_mesh(file=tmp_path / "a.xdmf")
    assert volumes(mesh) == approx({"4": 0.5, "5": 0.5})
    assert mesh.points[mesh.boundaries["1"], 0] == approx(0)


BULK = """SOL 101
CEND
BEGIN BULK
$HMNAME PROP                   3"web" 4
INCLUDE 'nodes.bdf'
CHEXA          1       3       1       2       3       4       5       6+A
+A             7       8
RBE2           9       1     123       2
ENDDATA
CTETRA         2       3       1       2       3      99
"""


def test_the_fields_names_and_includes_of_bulk_data(tmp_path):
    grids = [f"GRID,{number},,{x},{y},{z}" for number, (x, y, z) in enumerate(CUBE[:6], 1)]
    grids += [
        "GRID           7            .1+1   10.-1  1.0D+0",
        f"GRID*   {8:16}{'':16}{0.0:16}{1.0:16}",
        "*       1.",
    ]
    (tmp_path / "nodes.bdf").write_text("\n".join(grids))
    (path := tmp_path / "a.bdf").write_text(BULK)
    mesh, notes = mesh_and_notes(file=path)
    assert volumes(mesh) == approx({"web": 1})
    assert "1 RBE2" in notes
    for old, new, fault in (("CHEXA ", "CTRIAX", "CTRIAX"), ("ENDDATA", "GRID,9,5,0,0,0\nENDDATA", "system 5")):
        path.write_text(BULK.replace(old, new))
        assert fault in refusal(file=path).fault


def test_a_count_that_the_content_belies_is_refused(gmsh, tmp_path):
    quarter_tube(gmsh, "triangles", 1)
    for suffix, old, new in (
        ("msh", "$Elements\n2 30", "$Elements\n1 30"),
        ("mesh", "Triangles\n 24", "Triangles\n 23"),
    ):
        gmsh.write(str(path := tmp_path / f"a.{suffix}"))
        path.write_text(path.read_text().replace(old, new))
        assert "it declares" in refusal(file=path).fault


JUNK = [b"", b"-1", b"0", b"99999999999", b"nan", b"1e999", b"\n", b",", b"*", b"$", b"\xff\xff\xff\x7f", b"\0"]


def assert_survives_damage(path, read, rounds=60):
    clean, random, refused = path.read_bytes(), np.random.default_rng(7), rounds
    for _ in range(rounds):
        start = random.integers(len(clean))
        end = start + random.choice([0, 1, 4, 30, len(clean)])
        path.write_bytes(clean[:start] + JUNK[random.integers(len(JUNK))] + clean[end:])
        with suppress(InputError):
            assert read(path)
            refused -= 1
    assert refused > rounds / 10


def is_valid(path):
    mesh = first_mesh(file=path, degree=2)
    return cell_volumes(mesh, mesh.curves).min() > 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("suffix", "options"),
    [("msh", {"MshFileVersion": version, "Binary": binary}) for version in (2.2, 4.1) for binary in (0, 1)]
    + [(suffix, {}) for suffix in WRITTEN_BY_GMSH[1:]],
)
def test_damaged_files_of_gmsh_give_a_mesh_or_one_message(gmsh, tmp_path, suffix, options):
    quarter_tube(gmsh, "wedges" if suffix in ("unv", "inp") else "triangles", 2)
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path := tmp_path / f"a.{suffix}"))
    assert_survives_damage(path, is_valid)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "options"), MESHIO_VARIANTS[:-3])
def test_damaged_files_of_meshio_give_a_mesh_or_one_message(tmp_path, name, options):
    assert_survives_damage(by_meshio(tmp_path / name, options), is_valid)
