"""What every mesher offers, and the refusals that they share."""

from abc import ABC, abstractmethod
from typing import Self

from fluxfree_core.arrays import Floats
from fluxfree_core.errors import InputError
from fluxfree_core.mesh.simplices import Mesh

from .names import Glossary

FILE_KEY = ("geometry", "file")
CELL_VOLUME = {2: 0.433, 3: 0.2}  # of gmsh's cells of size 1


class Mesher(ABC):
    notes: tuple[str, ...] = ()
    """What the user should know about how the geometry was read. Complete once a mesh has been made."""
    glossary: Glossary

    @abstractmethod
    def first_mesh(self) -> Mesh: ...

    @abstractmethod
    def remesh(self, mesh: Mesh, sizes: Floats, degree: int | None = None) -> Mesh:
        """A mesh of the same part with edges about `sizes` (v,) long, given at the vertices of `mesh`.

        The cells' map has this `degree`, or else that of the first mesh, unless the geometry fixes it.
        """

    def describe_boundaries(self) -> dict[str, tuple[str, float | None]]:
        """Where CAD knows them: what each is, such as "cylinder, diameter 9", and its true area or length."""
        return {}

    def with_cause(self, error: InputError) -> InputError:
        """This refusal of the first mesh for its size, naming the features of the part if they are the cause."""
        return error

    def close(self) -> None:  # noqa: B027 (not every mesher holds something)
        """Give back what the mesher holds."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        if isinstance(error, InputError) and (explained := self.glossary.explained(error)) is not error:
            raise explained from None

    def _note(self, *notes: str) -> None:
        self.notes = tuple(dict.fromkeys(self.notes + notes))


def too_many_cells(cells: float, max_cells: int, size: float | None = None) -> InputError:
    cure = f"Give a size larger than {size:.3g}" if size else "Start from a coarser mesh"
    return InputError(
        f"the first mesh would have about {cells:.3g} cells, and the limit is {max_cells:,}",
        f"{cure}, or raise adapt.max_dofs. The mesh is refined by itself where it needs to be.",
        ("geometry", "size") if size else FILE_KEY,
    )
