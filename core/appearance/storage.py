"""A likeness as one .npz file of plain arrays, which performances and actors hold.

Each person's arrays start with their number, as in `0_hull_mm`. docs/appearance.md lists them.
"""

import io
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..cameras.camera import Camera
from ..errors import MienError
from ..geometry.rigid import Rigid
from .appearance import Appearance, KeyFrame, KeyPicture, Likeness, Shows
from .glasses import Glasses

APPEARANCE = "appearance.npz"
FORMAT_VERSION = 1
MOST_BYTES = 29_000_000
_STEP_MM = 1 / 64  # of a key frame's vertices
_LENS_TERMS = 12
_FRAME_BYTES = 60_000  # at most, for a key frame's mesh
_GLASSES = "points", "radii_mm", "links"


def likeness_bytes(likeness: Likeness) -> bytes:
    arrays: dict[str, Any] = {"version": FORMAT_VERSION, "shares": likeness.shares}
    arrays["hair"] = -1 if likeness.hair is None else likeness.hair
    for number, person in enumerate(likeness.people):
        pictures = _within(person.pictures, MOST_BYTES // len(likeness.people) - 1_000_000)
        arrays |= {f"{number}_{name}": one for name, one in _arrays(person, pictures).items()}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            member, is_packed = io.BytesIO(), name.endswith(("_jpegs", "_mattes", "_room"))
            np.save(member, np.asarray(values), allow_pickle=False)
            method = zipfile.ZIP_STORED if is_packed else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), method, 1)
    return file.getvalue()


def read_likeness(data: bytes, owner: object) -> Likeness:
    """`owner` names the performance or the actor, for messages."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            if arrays["version"] > FORMAT_VERSION:
                raise MienError(f"The appearance in {owner} is from a later Mien. Update Mien.")
            shares, hair = tuple(arrays["shares"].tolist()), int(arrays["hair"])
            prefixes = [f"{number}_" for number in range(len(shares))]
            people = [
                _person({n.removeprefix(prefix): arrays[n] for n in arrays if n.startswith(prefix)})
                for prefix in prefixes
            ]
    except (KeyError, ValueError, IndexError, EOFError, zipfile.BadZipFile, zlib.error):
        raise MienError(
            f"The {APPEARANCE} in {owner} is damaged. Copy the folder again, or make it again."
        ) from None
    return Likeness(tuple(people), shares, None if hair < 0 else hair)


def glasses_arrays(glasses: Glasses | None) -> dict[str, Any]:
    return {f"glasses_{name}": getattr(glasses, name) for name in _GLASSES if glasses}


def read_glasses(arrays: Mapping[str, np.ndarray]) -> Glasses | None:
    if "glasses_links" not in arrays:
        return None
    return Glasses(*(arrays[f"glasses_{name}"] for name in _GLASSES))


def _within(pictures: Sequence[KeyPicture], most_bytes: int) -> list[KeyPicture]:
    """The people of a morph share the limit, so each may keep only every so many pictures."""
    for step in range(1, len(pictures) + 1):
        kept = list(pictures[::step])
        meshes = _FRAME_BYTES * len({one.frame for one in kept})
        if meshes + sum(len(one.jpeg) + len(one.matte) for one in kept) <= most_bytes:
            break
    return kept


def _arrays(person: Appearance, pictures: Sequence[KeyPicture]) -> dict[str, Any]:
    frames = list(dict.fromkeys(one.frame for one in pictures))
    cameras = [person.camera, *(one.camera for one in pictures)]
    moves = np.rint(np.array([one.head - person.neutral for one in frames]) / _STEP_MM)
    arrays = {
        **{
            name: getattr(person, name)
            for name in ("neutral", "hull_mm", "colours", "teeth_mm", "depths_mm")
        },
        "room": np.frombuffer(person.room, np.uint8),
        "moves": moves.clip(-32767, 32767).astype("<i2"),
        "world_from_head": [one.world_from_head.matrix for one in frames],
        "head_from_torso": [one.head_from_torso.matrix for one in frames],
        "doubts": [one.doubts for one in frames],
        "frames": [frames.index(one.frame) for one in pictures],
        "shows": [int(one.shows) for one in pictures],
        "gains": [one.gains for one in pictures],
        "shading": [one.shading for one in pictures],
        "bared_mm": [one.bared_mm for one in pictures],
        "lengths": [(len(one.jpeg), len(one.matte)) for one in pictures],
        "jpegs": np.frombuffer(b"".join(one.jpeg for one in pictures), np.uint8),
        "mattes": np.frombuffer(b"".join(one.matte for one in pictures), np.uint8),
        "sizes": [one.size for one in cameras],
        "matrices": [one.matrix for one in cameras],
        "distortions": [
            np.r_[one.distortions, np.zeros(_LENS_TERMS)][:_LENS_TERMS] for one in cameras
        ],
        "fisheyes": [one.fisheye for one in cameras],
        "poses": [one.camera_from_world.matrix for one in cameras],
    }
    return arrays | glasses_arrays(person.glasses)


def _person(arrays: Mapping[str, np.ndarray]) -> Appearance:
    def rows(*names: str) -> zip:
        return zip(*(arrays[name] for name in names), strict=True)

    def pieces(name: str, lengths: np.ndarray) -> list[bytes]:
        return [piece.tobytes() for piece in np.split(arrays[name], lengths.cumsum()[:-1])]

    neutral = arrays["neutral"]
    frames = [
        KeyFrame(
            neutral + moves * np.float32(_STEP_MM),
            Rigid.from_matrix(head),
            Rigid.from_matrix(torso),
            doubts,
        )
        for moves, head, torso, doubts in rows(
            "moves", "world_from_head", "head_from_torso", "doubts"
        )
    ]
    camera, *cameras = (
        Camera("", (int(size[0]), int(size[1])), matrix, lens, Rigid.from_matrix(pose), bool(wide))
        for size, matrix, lens, wide, pose in rows(
            "sizes", "matrices", "distortions", "fisheyes", "poses"
        )
    )
    images = zip(*map(pieces, ("jpegs", "mattes"), arrays["lengths"].T), strict=True)
    pictures = tuple(
        KeyPicture(frames[frame], own, Shows(int(shows)), jpeg, matte, *looks)
        for (frame, shows, *looks), own, (jpeg, matte) in zip(
            rows("frames", "shows", "gains", "shading", "bared_mm"), cameras, images, strict=True
        )
    )
    shape = arrays["hull_mm"], arrays["colours"], arrays["teeth_mm"], arrays["depths_mm"]
    return Appearance(
        neutral, pictures, *shape, camera, arrays["room"].tobytes(), read_glasses(arrays)
    )
