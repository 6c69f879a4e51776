"""MediaPipe's networks for faces, people and hands, run by OpenCV, and their crops' exposure."""

import math
import threading
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath

import cv2
import numpy as np

from ..assets.cache import cached_file
from ..assets.wheels import MEDIAPIPE, fetch

_WHITE = 255
_BRIGHT = 160  # the grey level that the bright parts of a dim crop are raised to
_MOST_GAIN = 16  # beyond this there is only noise to amplify
_SKIN = np.array([1.25, 0.95, 0.8])  # red, green and blue over their mean, in white light


@dataclass(frozen=True)
class Network:
    """A TFLite file in the wheel, and how to feed it."""

    member: str
    side: int  # of its square input, in pixels; it answers in the same unit
    black: float  # the input value for black; white is 1
    outputs: tuple[str, ...]

    def run(self, crop: np.ndarray) -> list[np.ndarray]:
        """The flattened outputs for a crop, RGB or grey, with values from 0 to 255."""
        planes = np.empty((1, 3, self.side, self.side), np.float32)
        planes[0] = cv2.split(crop)
        planes *= (1 - self.black) / 255
        planes += self.black
        net = _loaded.net_for(self)
        net.setInput(planes)
        if len(net.getUnconnectedOutLayersNames()) == len(self.outputs):
            return [output.astype(float).ravel() for output in net.forward(self.outputs)]
        # OpenCV 5.0, the last for macOS 14, gives one output for each pass.
        return [net.forward(name).astype(float).ravel() for name in self.outputs]


DETECTOR = Network(
    "face_detection/face_detection_short_range.tflite", 128, -1, ("regressors", "classificators")
)
MESH = Network("face_landmark/face_landmark.tflite", 192, 0, ("conv2d_21", "conv2d_31"))
IRIS = Network(
    "iris_landmark/iris_landmark.tflite", 64, 0, ("output_eyes_contours_and_brows", "output_iris")
)
PERSON = Network("selfie_segmentation/selfie_segmentation.tflite", 256, 0, ("activation_10",))
PALMS = Network("palm_detection/palm_detection_lite.tflite", 192, 0, ("Identity", "Identity_1"))
HAND = Network(
    "hand_landmark/hand_landmark_lite.tflite",
    224,
    0,
    ("Identity", "Identity_1", "Identity_2", "Identity_3"),
)


def probability(logits: np.ndarray) -> np.ndarray:
    """The logistic function, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(logits / 2)


def log_odds(score: float) -> float:
    """The inverse of `probability`, which tells near-certainties apart."""
    return math.log(max(score, 1e-16) / max(1 - score, 1e-16))


class _LoadedNetworks(threading.local):
    """An OpenCV net holds its activations, so each thread has its own."""

    def __init__(self) -> None:
        self._nets: dict[Network, cv2.dnn.Net] = {}

    def net_for(self, network: Network) -> cv2.dnn.Net:
        if network not in self._nets:
            # From memory, as OpenCV cannot open non-ASCII paths on every platform.
            with _importing:
                net = cv2.dnn.readNetFromTFLite(bufferModel=_weights(network.member))
            self._nets[network] = net
        return self._nets[network]


_loaded = _LoadedNetworks()
_importing = threading.Lock()  # two first imports at once can fail with an unsupported operator


@cache
def _weights(member: str) -> np.ndarray:
    def extract(destination: Path) -> None:
        with zipfile.ZipFile(fetch(MEDIAPIPE)) as wheel:
            destination.write_bytes(wheel.read(f"mediapipe/modules/{member}"))

    path = cached_file(f"{MEDIAPIPE.sha256[:8]}-{PurePosixPath(member).name}", extract)
    return np.frombuffer(path.read_bytes(), np.uint8)


def brighten(crop: np.ndarray) -> np.ndarray:
    """Raise a dim crop's exposure. A bright crop is left alone."""
    _, highlights = _meter(crop)
    gain = _BRIGHT / max(float(highlights.max()), _BRIGHT / _MOST_GAIN)
    return np.minimum(gain * crop, _WHITE) if gain > 1 else crop


def balance_on_skin(crop: np.ndarray) -> np.ndarray:
    """An RGB crop whose middle has the hue of skin and is well exposed, whatever it had before."""
    if crop.ndim == 2:
        crop = cv2.cvtColor(crop, cv2.COLOR_GRAY2RGB)
    means, highlights = _meter(crop)
    gains = _SKIN * means.mean() / means
    brightest = float((gains * highlights).max())
    gains *= np.clip(brightest, _BRIGHT, _WHITE) / brightest
    return np.minimum(cv2.transform(crop, np.diag(np.minimum(gains, _MOST_GAIN))), _WHITE)


def _meter(crop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and highlight level, above zero. The backdrop is left out."""
    margin = len(crop) // 3
    means, deviations = cv2.meanStdDev(crop[margin:-margin, margin:-margin])
    return means.ravel() + 1, (means + 2 * deviations).ravel() + 1
