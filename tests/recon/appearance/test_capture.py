from dataclasses import replace

import numpy as np
import pytest

from mien.core import Rigid
from mien.core.appearance.appearance import Shows
from mien.core.appearance.hull import bare_hull, hull_faces, hull_points
from mien.core.appearance.storage import APPEARANCE
from mien.core.meshes.closest_point import closest_points
from mien.core.meshes.surface import lengths
from mien.recon.appearance.glasses import find_glasses, views_of

pytestmark = pytest.mark.xdist_group("portrait")


@pytest.fixture(scope="module")
def person(portrait):
    return portrait.likeness.wearer


@pytest.fixture(scope="module")
def in_found_head(sitter, person):
    return (person.home.inverse() @ sitter.world_from_head(0)).apply


def apart_mm(points, vertices, faces):
    return lengths(closest_points(points, vertices, faces).on(vertices) - points)


def test_the_hull_stands_off_the_skull_as_the_hair_does(sitter, person, in_found_head):
    hair, skull = in_found_head(sitter.true_hair()), bare_hull(person.neutral)
    hair = hair[hair[:, 2] > -90]
    heights_mm = apart_mm(hair, hull_points(skull).reshape(-1, 3), hull_faces())
    outermost = hair[heights_mm > np.quantile(heights_mm, 0.7)]
    found_mm = apart_mm(outermost, hull_points(person.hull_mm).reshape(-1, 3), hull_faces())
    assert np.median(found_mm) < 5 < 10 < np.quantile(heights_mm, 0.7)


def test_the_glasses_are_found_with_their_temples(sitter, person, in_found_head):
    true = in_found_head(sitter.true_glasses())
    distances_mm = apart_mm(true[true[:, 2] > -60], *person.glasses.tubes())
    assert np.median(distances_mm) < 2 and np.quantile(distances_mm, 0.9) < 5


def test_a_bare_face_has_no_glasses(sitter):
    bare = replace(sitter, person=replace(sitter.person, glasses=False))
    views = views_of(list(bare.cameras.values()), bare.images(0), bare.world_from_head(0))
    assert find_glasses(bare.anatomy.rig.neutral, views) is None
    assert find_glasses(bare.anatomy.rig.neutral, []) is None


def test_glasses_are_neither_tracked_as_skin_nor_painted_on_it(sitter, portrait, person, model):
    camera, frame = sitter.cameras["cam1"], portrait[0]
    eye = frame.world_from_head.inverse().apply(camera.position)
    is_cheek = (model.regions["face"] > 0.9) & (model.mean[:, 1] < -14)
    behind = is_cheek & (person.glasses.clearance_mm(eye, portrait.neutral) < 0)
    moved, true = (
        one(12)[behind] - one(0)[behind]
        for one in (lambda n: portrait[n].vertices, sitter.true_vertices)
    )
    assert behind.sum() > 10 and lengths(moved - true).mean() < 0.6

    uvs = np.zeros((len(behind), 2))
    uvs[model.topology.faces] = model.topology.uvs[model.topology.uv_faces]
    column, row = (uvs * len(portrait.texture)).astype(int).T
    reds = portrait.texture[row, column, 0]
    assert np.median(reds[behind]) > 0.8 * np.median(reds[is_cheek])


def test_the_torso_stays_while_the_head_turns(person):
    last = max(
        {one.frame for one in person.pictures}, key=lambda k: np.abs(k.head - person.neutral).max()
    )
    head = person.home.inverse() @ last.world_from_head
    torso = head @ last.head_from_torso
    assert (
        np.degrees(lengths(head.rotation_vector))
        > 9
        > 3
        > np.degrees(lengths(torso.rotation_vector))
    )


def test_pictures_show_teeth_and_shut_lids_and_few_hold_the_bust(portrait, person):
    shows = [one.shows for one in person.pictures]
    assert shows[0] == Shows.BUST and 3 <= shows.count(Shows.BUST) < len(shows)
    assert person.pictures[0].bared_mm.tolist() == [0, 0]
    assert max(one.bared_mm[0] for one in person.pictures) > 2
    assert any(
        np.allclose(one.frame.head, portrait[15].head_vertices, atol=0.02)
        for one in person.pictures
    )
    assert np.allclose(person.pictures[0].frame.head_from_torso.matrix, Rigid.identity().matrix)
    assert (portrait.path / APPEARANCE).stat().st_size < 5e6
