import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Test files run side by side, one to a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's test problems, which the project does not ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CONEOPT_DATA", default))
    if not folder.is_dir():
        pytest.skip("no public test problems; set CONEOPT_DATA to their folder")
    return folder
