import json

import numpy as np
import pytest

from fluxfree_core.certificate.verify import verify
from fluxfree_core.kernels.parallel import serial_blas


@pytest.fixture
def check(tmp_path):
    """Verifies bytes, or a manifest with its arrays."""

    def run(content, arrays=None):
        path = tmp_path / "certificate.npz"
        if arrays is None:
            path.write_bytes(content)
        else:
            np.savez(path, manifest=np.frombuffer(json.dumps(content).encode(), np.uint8), **arrays)
        with serial_blas():
            return verify(path)

    return run
