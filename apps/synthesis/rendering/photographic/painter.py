"""The photographic painter: a face in any expression and view, from its people's key pictures."""

from functools import cache, partial

import cv2
import numpy as np

from .....core.appearance.appearance import FACE_CENTRE, Likeness
from .....core.appearance.features import REGIONS, Features, region_masks
from .....core.appearance.glasses import SLACK_MM
from .....core.appearance.mouth import Mouth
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
from ..white_balance import balanced
from .canvas import FRINGE_MM, Canvas
from .coverage import Coverage
from .keys import key_bytes, picture_axes
from .mixing import Part, complexion_gains, complexion_tints, shares_of
from .openings import MouthView, Teeth
from .person import GLASSES_MARGINS_MM, PersonPictures, Plan
from .stock import stock_picture
from .warp import Target

_HELD_BYTES, _LEAST_HELD_KEYS = 400e6, 12  # of all the people, and of each
_BORROWED_STEPS = -32, -5  # anything darker or lighter is more likely hair or noise than a fold
_CREASED_MM = 5.0, 13.0  # from lips and lids, whose own shadows would pass for creases
_HIDDEN_MM = 4.0, 10.0
_LIP_BLUR_PX = 0.8  # of the footage, or of the canvas if that is coarser
_FLAT_BEHIND_MM, _FLATTENING, _FLAT_FROM_RAD = 12.0, 0.55, 0.25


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
        self._lip_blur_px = _LIP_BLUR_PX * max(footage_mm / pixel_mm, 1)
        self._wearer = self._people[likeness.hair or 0]
        self.proxy = proxy = self._wearer.person.proxy.around(face.neutral)
        self._shares = shares_of(likeness, part, proxy)
        model, layout = load_head_model(), proxy.layout
        has_hull = part in (Part.WHOLE, Part.WITHOUT_GLASSES)
        self._faces = layout.faces if has_hull else layout.head_faces
        is_mixed = has_hull and len(likeness.people) > 1
        self._tints = complexion_tints(likeness, self._shares) if is_mixed else None
        self._glasses_gains = complexion_gains(likeness)  # as their margins hold skin
        self._drawn = np.flatnonzero(sum(self._shares))[::3]
        self._fringe_px = FRINGE_MM / pixel_mm * has_hull
        # Lips and lids may fold, and must not open a hole where they do.
        folding = np.minimum(regions_of(model).from_lips_mm, regions_of(model).from_lids_mm)
        self._two_sided = layout.spread(folding < 15)[self._faces[:, 0]] > 0
        self._texels = np.column_stack([layout.spread(one) for one in chart_of(model).texels.T])
        is_skin = layout.spread(regions_of(model).face * ramp(folding, *_CREASED_MM))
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
        if self._tints is not None:
            canvas.tint(self._tints)
        if frame.creases is not None and self._has_folds:
            self._add_creases(canvas, frame.creases, [*plans.values()])
        whole[window] = canvas.cutout()
        self._soften_lips(whole[window], target, [*plans.values()])
        if self._part is Part.WHOLE and self._wearer.person.glasses:
            self._add_glasses(whole[window], canvas.depth, target, plans[self._wearer])
        return whole

    def nearest_mm(self, features: Features, camera: Camera, head_from_torso: Rigid) -> np.ndarray:
        """(4,) for each of the face's regions, how unlike the best key picture is."""
        choice = self._wearer.selector.choose(features, camera.position, head_from_torso)
        return choice.nearest_mm[: len(REGIONS)]

    def warnings(self) -> list[str]:
        """About the frames that have been drawn."""
        return [
            f"Person {number} of the mixed face: {warning}" if self._people[1:] else warning
            for number, one in enumerate(self._people, 1)
            for warning in self._coverage.warnings(
                one.selector, one is self._wearer and self._part is Part.WHOLE
            )
        ]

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

    def _soften_lips(self, cutout: np.ndarray, target: Target, plans: list[Plan]) -> None:
        """Where no picture has the mouth's shape, its lips and its inside meet at a hard edge."""
        mouth, share = target.mouth.mouth, max(plan.choice.unexplained[3] for plan in plans)
        rim = target.camera.project(np.r_[mouth.upper_lip, mouth.lower_lip[::-1]])
        if share and (found := target.camera.window(rim, 4 * self._lip_blur_px)):
            (rows, columns), near = found[0], np.zeros(found[1].size[::-1], np.uint8)
            line = np.rint(rim - [columns.start, rows.start]).astype(np.int32)
            cv2.polylines(near, [line], True, 255, int(4 * self._lip_blur_px) + 1)
            weights = cv2.blur(near, (3, 3)) * np.float32(share / 255)
            sharp = cutout[rows, columns]
            soft = cv2.GaussianBlur(sharp, None, self._lip_blur_px)
            sharp[:] = cv2.blendLinear(soft, sharp, weights, 1 - weights)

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
        cutout[window] = laid_over(balanced(frame, self._glasses_gains), cutout[window])


def laid_over(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Of two uint8 RGBA pictures that are multiplied by their opacity."""
    clear = cv2.merge([255 - above[..., 3]] * 4)
    return cv2.add(above, cv2.multiply(np.ascontiguousarray(below), clear, scale=1 / 255))
