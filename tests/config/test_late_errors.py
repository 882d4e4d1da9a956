"""Mistakes that only the mesh shows still come back with their line in the case file."""

import pytest

from fluxfree_core.errors import InputError
from fluxfree_core.physics.places import faces_of
from mesher import make_mesher
from tests.config.samples import changed, read


@pytest.mark.parametrize(
    ("old", "new", "lines", "words"),
    [
        ("[4, 2]\n    - [0, 2]", "[0, 2]\n    - [5, 2]", range(5, 10), "cross"),
        ("material:", "  holes: [{circle: [9, 9, 1]}]\nmaterial:", [10], "hole"),
        ("boundary: base", "boundary: bsae", [12], "Did you mean 'base'?"),
        ("boundary: base", "where: x == 7", [12], "selects no"),
    ],
)
def test_the_line_is_found(old, new, lines, words):
    case = read(text=changed(old, new))
    with pytest.raises(InputError) as caught, make_mesher(case.geometry, 10_000) as mesher:
        faces_of(case.problem.supports[0].boundary, mesher.first_mesh())
    error = case.locate(caught.value)
    assert words in str(error)
    assert error.location in [f"plate.yaml:{line}" for line in lines]
