import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mien.core import MienError
from mien.core.appearance.appearance import Likeness, Shows
from mien.core.appearance.storage import likeness_bytes, read_likeness

STORED = (Path(__file__).parents[2] / "stored" / "appearance-1" / "appearance.npz").read_bytes()


@pytest.mark.parametrize("is_written_again", [False, True])
def test_version_1_keeps_its_people_pictures_and_glasses(is_written_again):
    likeness = read_likeness(STORED, "it")
    if is_written_again:
        likeness = read_likeness(likeness_bytes(likeness), "it")
    assert (likeness.shares, likeness.hair) == ((0.25, 0.75), 1)
    plain, person = likeness.people
    assert plain.glasses is None and person.glasses.links.tolist() == [[0, 1]]
    assert person.glasses.radii_mm.tolist() == [1.5, 1.5] and person.glasses.points[1, 0] == 60
    assert person.hull_mm.tolist() == [[90, 95], [100, 105]] and person.colours[1].tolist() == [
        3,
        4,
        5,
    ]
    assert (person.teeth_mm.tolist(), person.depths_mm.tolist()) == ([-68, -66], [-2, 1])
    assert person.camera.size == (96, 64) and person.room.startswith(b"\xff\xd8")

    first, second, third = person.pictures
    assert first.frame is second.frame is not third.frame
    assert [one.shows for one in person.pictures] == [Shows.BUST, Shows.FACE, Shows.EYES]
    assert_allclose(third.frame.head - person.neutral, np.full((5, 3), 1.25))
    assert_allclose(third.frame.head_from_torso.rotation_vector, [0, -0.1, 0], atol=1e-9)
    assert_allclose(person.home.translation, [1, 2, 600])
    assert third.frame.doubts.tolist() == [0, 0.5, 0, 0] and third.bared_mm.tolist() == [4, 1]
    assert third.shading.tolist() == [0.1, 0, 0] and second.camera.fisheye
    assert_allclose(second.camera.distortions[:4], [0.05, 0.01, 0, 0])
    assert_allclose(first.rgba()[4, [0, 7]], [[100, 100, 50, 0], [100, 100, 50, 255]], atol=2)
    assert (third.rgba()[..., 3] == 255).all()


def test_the_people_of_a_large_morph_share_one_limit():
    person = read_likeness(STORED, "it").wearer
    heavy = replace(person.pictures[0], jpeg=bytes(200_000))
    people = tuple(replace(person, pictures=(heavy,) * 100) for _ in range(8))
    data = likeness_bytes(Likeness(people, (1 / 8,) * 8))
    assert len(data) < 30e6 and all(
        len(one.pictures) > 5 for one in read_likeness(data, "it").people
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_damaged_file_is_named_or_still_whole(seed):
    random, data = np.random.default_rng(seed), bytearray(STORED)
    data[random.integers(len(data))] ^= 255
    try:
        read_likeness(bytes(data[: len(data) - seed % 2 * 100]), "p01")
    except MienError as error:
        assert "p01 is damaged" in str(error)


def test_a_later_version_is_refused():
    np.savez(file := io.BytesIO(), version=2)
    with pytest.raises(MienError, match="later Mien"):
        read_likeness(file.getvalue(), "p01")
