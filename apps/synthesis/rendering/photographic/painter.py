"""The photographic painter: a face in any expression and view, from its people's key pictures."""

from enum import Enum, auto
from functools import cache, partial

import cv2
import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, Likeness
from .....core.appearance.features import REGIONS, Features, region_masks
from .....core.appearance.glasses import SLACK_MM
from .....core.appearance.mouth import Mouth
from .....core.appearance.proxy import Proxy
from .....core.cameras.camera import Camera
from .....core.geometry.ramp import ramp
from .....core.geometry.rigid import Rigid
from .....core.head.model import load_head_model
from .....core.head.regions import regions_of
from .....core.meshes.surface import dot, unit, vertex_normals
from .....core.performance.face import Face
from .....core.performance.frame import PerformanceFrame
from .....core.raster.rasteriser import project_mesh
from .....core.relief.chart import chart_of
from ..shading import Light, crease_factors
from .canvas import FRINGE_MM, Canvas
from .coverage import Coverage
from .keys import key_bytes, picture_axes
from .openings import MouthView, Teeth
from .person import GLASSES_MARGINS_MM, PersonPictures, Plan
from .stock import stock_picture
from .warp import Target

_HELD_BYTES, _LEAST_HELD_KEYS = 400e6, 12  # of all the people, and of each
_BORROWED_STEPS = -32, -5  # anything darker or lighter is more likely hair or noise than a fold
_HIDDEN_MM = 4.0, 10.0
_HAIRLINE_MM = 50.0, 12.0  # heights over which a mixed face comes in below the wearer's hair
_FLAT_BEHIND_MM, _FLATTENING, _FLAT_FROM_RAD = 12.0, 0.55, 0.25


class Part(Enum):
    """How much of a person is drawn."""

    WHOLE = auto()
    WITHOUT_GLASSES = auto()
    FACE = auto()
    LIPS_AND_LIDS = auto()


class PhotoPainter:
    """Any number of threads may share it."""

    def __init__(
        self,
        face: Face,
        likeness: Likeness,
        pixel_mm: float,
        part: Part = Part.WHOLE,
        has_folds: bool = True,
    ) -> None:
        """Without `has_folds`, the skin keeps the look that it has at rest."""
        self._face, self._pixel_mm, self._part, self._has_folds = face, pixel_mm, part, has_folds
        held = max(int(_HELD_BYTES / key_bytes(pixel_mm)) // len(likeness.people), _LEAST_HELD_KEYS)
        footage_mm = likeness.people[0].pictures[0].camera.pixel_mm(FACE_CENTRE)
        stock, self._coverage = cache(partial(stock_picture, face, footage_mm)), Coverage()
        self._people = [PersonPictures(one, pixel_mm, held, stock) for one in likeness.people]
        self._wearer = self._people[likeness.hair or 0]
        self.proxy = proxy = self._wearer.person.proxy.around(face.neutral)
        self._shares = _shares(likeness, part, proxy)
        model, layout = load_head_model(), proxy.layout
        has_hull = part in (Part.WHOLE, Part.WITHOUT_GLASSES)
        self._faces = layout.faces if has_hull else layout.head_faces
        self._drawn = np.flatnonzero(sum(self._shares))[::3]
        self._fringe_px = FRINGE_MM / pixel_mm * has_hull
        # Lips and lids may fold, and must not open a hole where they do.
        folding = np.minimum(regions_of(model).from_lips_mm, regions_of(model).from_lids_mm)
        self._two_sided = layout.spread(folding < 15)[self._faces[:, 0]] > 0
        self._texels = np.column_stack([layout.spread(one) for one in chart_of(model).texels.T])
        is_skin = layout.spread(regions_of(model).face * (folding > 3))
        self._folding_skin = is_skin[:, None] * region_masks(proxy.rest)
        self._at_rest = Features.of(face.neutral, face.neutral)
        self._teeth = Teeth.of(face.neutral, likeness)

    def draw(
        self,
        frame: PerformanceFrame,
        camera: Camera,
        head_from_torso: Rigid,
        light: Light | None = None,
        opacity: np.ndarray | float = 1.0,
    ) -> np.ndarray:
        """uint8 RGBA, multiplied by its opacity. `camera` is in the head's frame.

        `opacity` may be (N,), for the proxy's vertices.
        """
        vertices = self.proxy.vertices(frame.head_vertices, head_from_torso)
        vertices = self._flattened(vertices, camera.position)
        whole = np.zeros((camera.size[1], camera.size[0], 4), np.uint8)
        drawn = vertices[self._drawn]
        if not (
            found := camera.window(camera.project(drawn), self._fringe_px + 4 / self._pixel_mm)
        ):
            return whole
        window, camera = found
        pixels, depths = self.proxy.project(camera, vertices)
        canvas = Canvas(pixels, depths, self._faces, self._two_sided, camera.size, self._fringe_px)
        target = self._target(frame, camera, head_from_torso, vertices, canvas, light)
        plans = {
            one: one.plan(target, own * opacity)
            for one, own in zip(self._people, self._shares, strict=True)
        }
        has_stock_teeth = any(plan.has_stock_teeth for plan in plans.values())
        self._coverage.add(camera.position, target.features, has_stock_teeth)
        for pictures, plan in plans.items():
            for layer in plan.layers:
                canvas.add(layer)
            canvas.add_colours(pictures.person.colours * target.light[:, None], plan.unseen)
        if frame.creases is not None and self._has_folds:
            self._add_creases(canvas, frame.creases, [*plans.values()])
        whole[window] = canvas.cutout()
        if self._part is Part.WHOLE and self._wearer.person.glasses:
            self._add_glasses(whole[window], canvas.depth, target, plans[self._wearer])
        return whole

    def nearest_mm(self, features: Features, camera: Camera, head_from_torso: Rigid) -> np.ndarray:
        """(4,) for each of the face's regions, how unlike the best key picture is."""
        choice = self._wearer.selector.choose(features, camera.position, head_from_torso)
        return choice.nearest_mm[: len(REGIONS)]

    def warnings(self) -> list[str]:
        """About the frames that have been drawn."""
        found = [
            warning
            for one in self._people
            for warning in self._coverage.warnings(
                one.selector, one is self._wearer and self._part is Part.WHOLE
            )
        ]
        return list(dict.fromkeys(found))

    def _flattened(self, points: np.ndarray, eye: np.ndarray) -> np.ndarray:
        """Beyond the filmed views, the sides of the head have few pixels to stretch. So all behind
        the cheeks moves towards the nearest filmed view, which sees no change, and turns less.
        """
        way = unit(eye - FACE_CENTRE)
        filmed = self._wearer.selector.nearest_filmed(way)
        share = _FLATTENING * ramp(np.linalg.norm(way - filmed), 0, _FLAT_FROM_RAD)
        if self._part is not Part.WHOLE or not share:
            return points
        rays = unit(FACE_CENTRE + np.linalg.norm(eye) * filmed - points)
        behind_mm = np.logaddexp(0, (-points @ filmed - _FLAT_BEHIND_MM) / 5) * 5
        return (points + (share * behind_mm)[:, None] * rays).astype(np.float32)

    def _target(
        self,
        frame: PerformanceFrame,
        camera: Camera,
        head_from_torso: Rigid,
        vertices: np.ndarray,
        canvas: Canvas,
        light: Light | None,
    ) -> Target:
        head, neutral, layout = frame.head_vertices, self._face.neutral, self.proxy.layout
        normals, eye = vertex_normals(vertices, layout.faces), camera.position.astype(np.float32)
        normals[layout.sheet] = unit(eye)
        features, hidden = Features.of(head, neutral), ramp(canvas.behind_mm(), *_HIDDEN_MM)
        if not features.gaps_mm[2]:
            hidden[layout.sheet] = 1
        return Target(
            head,
            head_from_torso,
            camera,
            self._pixel_mm,
            picture_axes(camera),
            features,
            features if self._has_folds else self._at_rest,
            MouthView.of(vertices[layout.sheet], eye, Mouth.of(head, neutral), self._teeth),
            normals,
            dot(normals, unit(eye - vertices)),
            hidden,
            canvas.beyond_px() * np.float32(self._pixel_mm),
            light(normals).astype(np.float32) if light else np.ones(len(normals), np.float32),
        )

    def _add_creases(self, canvas: Canvas, creases: np.ndarray, plans: list[Plan]) -> None:
        """The performer's, where these people never made the expression and so have no folds."""
        unexplained = np.mean([plan.choice.unexplained[:4] for plan in plans], axis=0)
        if unexplained.max() > 0.02:
            factors = crease_factors(creases.clip(*_BORROWED_STEPS) - np.int8(_BORROWED_STEPS[1]))
            canvas.shade(factors, self._texels, self._folding_skin @ unexplained)

    def _add_glasses(
        self, cutout: np.ndarray, depth: np.ndarray, target: Target, plan: Plan
    ) -> None:
        glasses = self._wearer.person.glasses
        assert glasses
        eye = target.camera.position
        ribbons = self._flattened(glasses.ribbons(eye, GLASSES_MARGINS_MM), eye)
        if not (found := target.camera.window(target.camera.project(ribbons), 1)):
            return
        (window, camera), faces = found, glasses.ribbon_faces
        strip = Canvas(
            *project_mesh(camera, ribbons), faces, np.ones(len(faces), bool), camera.size, 0
        )
        for layer in self._wearer.glasses_layers(plan.choice):
            strip.add(layer)
        frame = strip.cutout() * (strip.depth < depth[window] + SLACK_MM)[..., None]
        cutout[window] = laid_over(frame, cutout[window])


def laid_over(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Of two uint8 RGBA pictures that are multiplied by their opacity."""
    clear = cv2.merge([255 - above[..., 3]] * 4)
    return cv2.add(above, cv2.multiply(np.ascontiguousarray(below), clear, scale=1 / 255))


def _shares(likeness: Likeness, part: Part, proxy: Proxy) -> list[np.ndarray]:
    """For each person (N,). Faces are mixed, and all the rest is the wearer's."""
    mixed = proxy.layout.spread(_lips_and_lids() if part is Part.LIPS_AND_LIDS else _inner_face())
    if part in (Part.FACE, Part.LIPS_AND_LIDS):
        return [np.float32(share) * mixed for share in likeness.shares]
    mixed *= ramp(proxy.rest[:, 1], *_HAIRLINE_MM)
    shares = [np.float32(share) * mixed for share in likeness.shares]
    shares[likeness.hair or 0] += 1 - mixed
    return shares


@cache
def _inner_face() -> np.ndarray:
    """(V,) 1 on the features, fading out before any hairline, ear or collar."""
    model = load_head_model()
    x, y, z = model.mean.T
    return (ramp(np.hypot(x / 66, (y + 32) / 92), 1.08, 0.82) * ramp(z, -45, -20)).astype(
        np.float32
    )


@cache
def _lips_and_lids() -> np.ndarray:
    """(V,) 1 on them, and on all that they enclose."""
    model = load_head_model()
    regions = regions_of(model)
    near = np.maximum(ramp(regions.from_lips_mm, 17, 9), ramp(regions.from_lids_mm, 15, 9))
    return np.maximum(near, ~model.vertices_of("head", "neck")).astype(np.float32)
