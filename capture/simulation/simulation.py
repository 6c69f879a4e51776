"""One simulated take: who does what in front of which cameras."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from threadpoolctl import ThreadpoolController

from ...core.cameras.camera import Camera
from ...core.errors import MienError
from ...core.geometry.rigid import Rigid
from ...core.head.model import load_head_model
from ...core.parallel import parallel_map
from ...core.relief.chart import chart_of
from ...core.relief.fine_mesh import fine_mesh_of
from ...core.takes.limits import MAX_CAMERAS, MAX_FRAMES
from .glasses import fit_glasses
from .hair import grow_hair
from .hand import Occluder
from .jumper import Jumper
from .labels import head_labels, label_image
from .light import Lighting, illuminate
from .optics import backdrop, radiance
from .person import Anatomy, Person
from .rig import WORLD_FROM_STAGE, arc_rig
from .scene import Body, Material, Scene, head_material
from .script import SCRIPTS, Script
from .sensor import Sensor, sense_depth
from .shirt import Shirt
from .strands import Strands
from .wrinkles import wrinkle_depths, wrinkle_maps

_SPINE = np.array([0.0, 0.0, -80.0])
_COARSE_PIXEL_MM = 0.45  # finer pixels than this show the texels of the smaller texture

Intensity = float | np.ndarray  # scales all 52 expression weights, or each of them


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@dataclass(frozen=True, eq=False)
class Simulation:
    """Any frame can be rendered at any time, and always comes out the same."""

    cameras: Mapping[str, Camera] = field(default_factory=arc_rig)
    person: Person = field(default_factory=Person)
    script: Script | str = "smile"  # or "speech" or "still"
    frames: int | None = None  # by default, the script once
    fps: float = 30.0
    noise: float = 2.0  # grey levels
    occluder: Occluder | None = None
    dropped: Mapping[str, Collection[int]] = field(default_factory=dict)  # frames, by camera
    seed: int = 0  # for gains, backgrounds and noise
    world_from_stage: Rigid = WORLD_FROM_STAGE  # where the head rests
    lags_s: Mapping[str, float] = field(default_factory=dict)  # how late each camera exposes
    depth_cameras: Collection[str] = ()  # those that also sense depth
    swivel_deg: float = 0.0  # the whole person turns this far to their left, and then to the right

    def __post_init__(self) -> None:
        if isinstance(self.script, str) and self.script not in SCRIPTS:
            raise MienError(
                f"There is no script {self.script!r}. Choose from {', '.join(SCRIPTS)}."
            )
        if not 1 <= len(self.cameras) <= MAX_CAMERAS:
            raise MienError(
                f"Cannot film with {len(self.cameras)} cameras. Give 1 to {MAX_CAMERAS}."
            )
        if any(name != camera.name for name, camera in self.cameras.items()):
            raise MienError("A camera is listed under a name other than its own. Make them agree.")
        if not (0 < self.fps < np.inf and 0 <= self.noise < np.inf and self.seed >= 0):
            raise MienError("A simulation needs a positive fps, and a noise and a seed from 0 up.")
        if self.frames is not None and not 1 <= self.frames <= MAX_FRAMES:
            raise MienError(f"Cannot simulate {self.frames} frames. Choose 1 to {MAX_FRAMES:,}.")
        if unknown := set(self.depth_cameras) - set(self.cameras):
            raise MienError(
                f"{min(unknown)!r} senses depth, but the cameras are {[*self.cameras]}."
            )
        for name, lag_s in self.lags_s.items():
            if name not in self.cameras or not abs(lag_s) <= 1 / self.fps:
                raise MienError(
                    f"{name!r} lags {lag_s} s. Let one of the cameras lag up to a frame."
                )
        for name, frames in self.dropped.items():
            if name not in self.cameras:
                raise MienError(f"{name!r} drops frames, but the cameras are {list(self.cameras)}.")
            if not set(frames) < set(range(len(self))):
                raise MienError(f"{name!r} may drop some, not all, of frames 0 to {len(self) - 1}.")

    def __len__(self) -> int:
        return self.frames or max(round(self._script.duration_s * self.fps), 1)

    def weights(self, frame: int) -> np.ndarray:
        """The 52 expression weights."""
        return self._script.weights(self._time_s(frame))

    def world_from_head(self, frame: int) -> Rigid:
        return self._pose_at(self._time_s(frame))

    def true_vertices(self, frame: int, intensity: Intensity = 1.0) -> np.ndarray:
        """The rendered head (V, 3) in the world, with the template's topology."""
        time_s = self._time_s(frame)
        return self._pose_at(time_s).apply(self.anatomy.pose(self._weights_at(time_s, intensity)))

    def true_displacement(self, frame: int) -> np.ndarray:
        """The fine wrinkles that are rendered on top of the true vertices, as a map."""
        return self._displacement_for(self.weights(frame))

    def true_hair(self) -> np.ndarray:
        """Points (N, 3) along the strands, in the head's frame. Painted hair has none."""
        return self._hair.points.reshape(-1, 3).copy() if self._hair else np.empty((0, 3))

    def true_glasses(self) -> np.ndarray:
        """Points (N, 3) on the surface of the glasses, in the head's frame."""
        return self._glasses.vertices.copy() if self._glasses else np.empty((0, 3))

    def true_image(
        self, frame: int, camera: Camera | str, intensity: Intensity = 1.0
    ) -> np.ndarray:
        """uint8 RGB through any camera, without a sensor's noise, gain or lag."""
        camera, lighting = self._camera(camera), Lighting.studio(self.world_from_stage)
        lit = illuminate(self.scene(frame, intensity=intensity), lighting)
        picture = radiance(camera, lit, self._setup(camera)[1])
        return Sensor(np.ones(3), noise=0).expose(picture, self._random(camera.name, 0))

    def true_labels(
        self, frame: int, camera: Camera | str, intensity: Intensity = 1.0
    ) -> np.ndarray:
        """The `Label` (H, W) of each pixel of `true_image`, as uint8."""
        return label_image(self._camera(camera), self.scene(frame, intensity=intensity))

    def scene(self, frame: int, lag_s: float = 0.0, intensity: Intensity = 1.0) -> Scene:
        time_s = self._time_s(frame) + lag_s
        chair, pose = self._chair_at(time_s), self._pose_at(time_s)
        weights = self._weights_at(time_s, intensity)
        vertices = pose.apply(self.anatomy.pose(weights))
        if self.person.shirt:
            clothes, vertices = self._shirt.worn(chair, pose, vertices)
        else:
            clothes = self._jumper.body(chair, pose)
        bodies = [self._head(vertices, weights), clothes]
        if self._glasses:
            bodies.append(replace(self._glasses, vertices=pose.apply(self._glasses.vertices)))
        if self.occluder:
            bodies += self.occluder.bodies(time_s, self.world_from_stage, self.person.complexion)
        return Scene.of(bodies, self._hair.moved(pose) if self._hair else None)

    def images(self, frame: int) -> dict[str, np.ndarray]:
        """uint8 RGB from each camera that did not drop this frame."""
        with _blas().limit(limits=1):  # its idle threads would spin against the cameras'
            return self._photographs(frame)

    def depth(self, frame: int, camera: str) -> np.ndarray:
        """uint16 millimetres, aligned to the camera's colour, with 0 for no reading."""
        return sense_depth(self.cameras[camera], self.scene(frame), self._random(camera, frame + 1))

    def _photographs(self, frame: int) -> dict[str, np.ndarray]:
        names = [name for name in self.cameras if frame not in self.dropped.get(name, ())]
        lighting, setups = Lighting.studio(self.world_from_stage), self._setups
        lags_s = {name: self.lags_s.get(name, 0.0) for name in self.cameras}
        lit = {lag: illuminate(self.scene(frame, lag), lighting) for lag in set(lags_s.values())}

        def photograph(name: str) -> np.ndarray:
            sensor, background = setups[name]
            picture = radiance(self.cameras[name], lit[lags_s[name]], background)
            return sensor.expose(picture, self._random(name, frame + 1))

        return dict(zip(names, parallel_map(photograph, names), strict=True))

    def _pose_at(self, time_s: float) -> Rigid:
        return self._chair_at(time_s) @ self._script.stage_from_head(time_s)

    def _chair_at(self, time_s: float) -> Rigid:
        angle = np.radians(self.swivel_deg) * np.sin(2 * np.pi * time_s * self.fps / len(self))
        turn = Rigid.from_vectors([0, angle, 0]).rotation
        return self.world_from_stage @ Rigid(turn, _SPINE - turn @ _SPINE)

    def _weights_at(self, time_s: float, intensity: Intensity) -> np.ndarray:
        weights = self._script.weights(time_s)
        if np.shape(intensity) not in ((), weights.shape) or not np.isfinite(intensity).all():
            raise MienError(f"The intensity is {intensity}. Give one finite number, or 52.")
        return intensity * weights

    def _displacement_for(self, weights: np.ndarray) -> np.ndarray:
        return np.tensordot(wrinkle_depths(weights), self._wrinkles, 1)

    def _head(self, vertices: np.ndarray, weights: np.ndarray) -> Body:
        model, coarse = load_head_model(), self._material
        if not self.person.wrinkles:
            return Body(vertices, model.topology, coarse, head_labels(model))
        fine = fine_mesh_of(model)
        finish = (
            fine.anchors.on(np.asarray(one))
            for one in (coarse.gloss, coarse.sharpness, coarse.ambient)
        )
        wrinkled = fine.vertices(vertices, self._displacement_for(weights))
        labels = head_labels(model)[fine.anchors.nearest_vertices]
        return Body(wrinkled, fine.topology, Material(coarse.texture, *finish), labels)

    @cached_property
    def _wrinkles(self) -> np.ndarray:
        return self.person.wrinkles * wrinkle_maps(chart_of(load_head_model()), self.person.seed)

    @cached_property
    def anatomy(self) -> Anatomy:
        return Anatomy.of(load_head_model(), self.person)

    @property
    def _script(self) -> Script:
        return SCRIPTS[self.script] if isinstance(self.script, str) else self.script

    @cached_property
    def _material(self) -> Material:
        head = self.world_from_stage.translation
        pixel_mm = min(camera.depth(head) / camera.focal_px for camera in self.cameras.values())
        size = 1024 if pixel_mm > _COARSE_PIXEL_MM else 2048
        return head_material(load_head_model(), self.person.complexion, size)

    @cached_property
    def _jumper(self) -> Jumper:
        return Jumper.fitted(load_head_model(), self.anatomy.rig.neutral)

    @cached_property
    def _shirt(self) -> Shirt:
        return Shirt.fitted(load_head_model(), self.anatomy.rig.neutral, self.person.seed)

    @cached_property
    def _glasses(self) -> Body | None:
        return fit_glasses(self.anatomy.rig, self.person.seed) if self.person.glasses else None

    @cached_property
    def _hair(self) -> Strands | None:
        person, rig = self.person, self.anatomy.rig
        if person.hair is None:
            return None
        return grow_hair(rig.model, rig.neutral, person.hair, person.complexion.hair, person.seed)

    @cached_property
    def _setups(self) -> dict[str, tuple[Sensor, np.ndarray]]:
        return {name: self._setup(camera) for name, camera in self.cameras.items()}

    def _setup(self, camera: Camera) -> tuple[Sensor, np.ndarray]:
        """A camera's sensor, and the background that it faces."""
        random = self._random(camera.name, 0)
        return Sensor.drawn(random, self.noise), backdrop(camera.size, random)

    def _camera(self, camera: Camera | str) -> Camera:
        if not isinstance(camera, str):
            return camera
        if camera not in self.cameras:
            raise MienError(f"There is no camera {camera!r}. Choose from {list(self.cameras)}.")
        return self.cameras[camera]

    def _random(self, camera: str, draw: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, draw, *camera.encode()])

    def _time_s(self, frame: int) -> float:
        if not 0 <= frame < len(self):
            raise MienError(f"The simulation has no frame {frame}. Choose 0 to {len(self) - 1}.")
        return frame / self.fps
