"""Commands on a performance with an appearance: `render`, `export --worn`, `stimuli`, `actor`."""

import shutil

import numpy as np
import pytest
from PIL import Image

from mien.apps import Look, export, make_actor, make_stimuli, reenact, render_to, trim
from mien.apps.cli import main
from mien.core import Animation, MienError, open_take
from mien.core.meshes.closest_point import closest_points

pytestmark = pytest.mark.xdist_group("portrait")


@pytest.fixture(scope="module")
def short(portrait, tmp_path_factory):
    """Two frames, with no take beside them."""
    return trim(portrait, 11 / 30, 12 / 30).save(tmp_path_factory.mktemp("short") / "laugh").path


def test_a_folder_gets_a_cameras_view_with_straight_alpha(short, portrait, sitter, tmp_path):
    calibration = portrait.path / "calibration.toml"
    command = [
        "render",
        short,
        "-o",
        tmp_path / "é",
        "--calibration",
        calibration,
        "--camera",
        "CAM1",
    ]
    with pytest.raises(SystemExit, match="0"):
        main(list(map(str, command)))
    assert sorted(one.name for one in (tmp_path / "é").iterdir()) == ["00000.png", "00001.png"]
    picture = Image.open(tmp_path / "é" / "00001.png")
    assert (picture.mode, picture.size) == ("RGBA", (416, 400)) and "Synthetic" in picture.info[
        "Comment"
    ]
    rgba, true = np.array(picture), sitter.images(12)["cam1"]
    assert np.median(np.abs(rgba[..., :3] / 1 - true)[rgba[..., 3] == 255]) < 6
    faint = (rgba[..., 3] > 20) & (rgba[..., 3] < 60)
    assert (rgba[faint, :3].max(axis=1) > rgba[faint, 3]).mean() > 0.5


def test_nothing_of_a_users_is_replaced(short, tmp_path):
    look, folder = Look(size=64, style="photographic"), tmp_path / "frames"
    render_to(short, folder, look)
    with pytest.raises(MienError, match="--overwrite"):
        render_to(short, folder, look)
    assert render_to(short, folder, look, overwrite=True).path == folder
    Image.new("RGB", (4, 4)).save(folder / "00002.png")
    with pytest.raises(MienError, match=r"also holds 00002\.png"):
        render_to(short, folder, look, overwrite=True)
    with pytest.raises(MienError, match="is an input"):
        render_to(short, short / "frames" / "more", look)
    assert len(open_take(render_to(short, tmp_path / "a.mp4", look).path)) == 2


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.mov", {}, "End the name in .mp4"),
        ("a", {"camera": "back"}, "has no camera 'back'. Name one of 'cam0'"),
        ("a", {"camera": "cam1", "look": Look(view=20)}, "takes no view"),
    ],
)
def test_what_cannot_be_rendered_is_named(portrait, tmp_path, name, options, message):
    with pytest.raises(MienError, match=message):
        render_to(portrait, tmp_path / name, **options)
    assert not [*tmp_path.iterdir()]


def test_an_export_can_hold_hair_and_glasses_after_the_head(short, portrait, sitter, act, tmp_path):
    with np.load(export(short, tmp_path / "worn.npz", worn=True)) as arrays:
        vertices, faces = arrays["vertices"][1], arrays["faces"]
    assert np.allclose(vertices[: len(portrait.neutral)], portrait[12].vertices, atol=1e-3)
    for true, most_mm in (sitter.true_glasses(), 2), (sitter.true_hair(), 7):
        points = sitter.world_from_head(12).apply(true[true[:, 2] > -60])
        found = closest_points(points, vertices, faces).on(vertices)
        assert np.median(np.linalg.norm(found - points, axis=1)) < most_mm
    assert export(short, tmp_path / "worn.glb", worn=True).stat().st_size > 1e6
    with pytest.raises(MienError, match="no hair or clothes"):
        export(act(), tmp_path / "bare.npz", worn=True)
    with pytest.raises(MienError, match="holds no meshes"):
        export(short, tmp_path / "worn.csv", worn=True)


def test_the_morph_command_takes_whose_hair_it_is(short, tmp_path, capsys):
    def morphed(hair, status):
        with pytest.raises(SystemExit, match=status):
            main(["expression", "morph", str(short), "--hair", hair, "-o", str(tmp_path / hair)])
        return tmp_path / hair

    assert Animation.of(morphed("1", "0")).face.wearer
    assert Animation.of(morphed("0", "0")).face.wearer is None
    assert not morphed("2", "1").exists() and "only 1" in capsys.readouterr().err


def test_an_actor_from_a_performance_keeps_the_appearance_without_it(short, act, tmp_path):
    shutil.copytree(short, tmp_path / "copy")
    actor = make_actor(tmp_path / "copy", tmp_path / "actor")
    shutil.rmtree(tmp_path / "copy")
    made = reenact(act(3, turn_deg=0), tmp_path / "a.mp4", onto=actor.path, background="#00ff00")
    picture = open_take(made.video).frame(2).images["a"]
    assert (
        picture.shape == (400, 416, 3) and np.abs(picture[5, 5] - np.array([0, 255, 0])).max() < 8
    )
    assert (picture[-1, 150:260, 1] < 230).all()  # the shirt


def test_a_recipe_chooses_the_hair_and_reports_a_view_that_was_not_filmed(short, tmp_path):
    def still(name, top):
        tables = f"[performances]\nann = '{short}'\n[look]\nstyle = 'photographic'\nsize = 96\n"
        (tmp_path / "recipe.toml").write_text(f"{top}\n{tables}", "utf-8")
        (row,) = make_stimuli(tmp_path / "recipe.toml", tmp_path / name).rows
        return (np.array(Image.open(tmp_path / name / row["still"])) != 128).any(axis=2), row

    (worn, row), (bare, _) = still("worn", ""), still("bare", "hair = 'none'")
    assert worn[-1].sum() > 30 > bare[-1].sum() and row["warnings"] == ""
    for _ in range(2):  # and again when the clip is reused
        assert "ann: The head is shown from" in still("side", "views = 88")[1]["warnings"]
    with pytest.raises(MienError, match="line 1, hair: there is no person 'anne'"):
        still("typo", "hair = 'anne'")
