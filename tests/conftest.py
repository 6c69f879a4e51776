from functools import cache, partial

import pytest

from mien.capture.simulation import scene
from mien.core.head.model import load_head_model
from mien.core.parallel import single_threaded_libraries
from mien.recon.texture.baking import bake_texture

# Fixtures that tests in several folders share.
pytest_plugins = [
    f"fixtures.{name}"
    for name in (
        "animations",
        "boards",
        "clicks",
        "portrait",
        "recording",
        "rgbd_scan",
        "single_video",
        "wrinkles",
    )
]

# Long jobs start first, so that short ones fill the end and the workers finish together.
# The first two need different kernels, so that a cold run does not compile each twice.
LONGEST_FIRST = (
    "tests/apps/jobs/reconstruction/test_job.py",
    "animations",
    "portrait",
    "rgbd_scan",
    "tests/apps/jobs/reconstruction/test_survey.py",
    "tests/apps/jobs/test_batch.py",
    "single_video",
    "tests/apps/studio/",
    "wrinkles",
    "tests/capture/sources/test_simulated.py",
    "tests/apps/",
    "tests/capture/",
    "tests/calib/",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs a whole file, and all the files that name one costly fixture's group."""

    def group(item):
        return item.get_closest_marker("xdist_group").args[0]

    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
    items.sort(key=lambda item: [not group(item).startswith(start) for start in LONGEST_FIRST])


@pytest.fixture(scope="session", autouse=True)
def threads_as_in_the_product():
    with single_threaded_libraries():
        yield


@pytest.fixture(scope="session", autouse=True)
def each_complexion_is_painted_once():
    """That takes seconds, and most simulations film the same skin."""
    painted = cache(scene.paint_head)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scene, "paint_head", lambda *arguments: painted(*arguments).copy())
        yield


@pytest.fixture
def geometry_only(monkeypatch):
    """A small texture and no appearance, which saves seconds. Wider fixtures keep both whole."""
    for module in ("pipeline", "actors.from_scan"):
        monkeypatch.setattr(f"mien.recon.{module}.bake_texture", partial(bake_texture, size=256))
    monkeypatch.setattr("mien.recon.pipeline.appearance_of_take", lambda *_: None)
    monkeypatch.setattr("mien.apps.jobs.actor.likeness_of_actor", lambda _: None)


@pytest.fixture(scope="session")
def model():
    return load_head_model()
