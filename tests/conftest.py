import signal

import pytest

# A shell starts background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def gmsh():
    """gmsh in the test's own process, to write files as users do."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()
    # gmsh leaves a broken pipe fatal, and later tests break pipes on purpose.
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
