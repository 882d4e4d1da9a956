import pytest


@pytest.fixture
def gmsh():
    """gmsh in the test's own process, to write files as users do."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()
