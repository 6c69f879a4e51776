from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mien.core import Camera
from mien.core.performance.frame import DISTRUSTED_BELOW
from mien.recon.appearance import from_take, hand_search, hand_track
from mien.recon.appearance.key_frames import KeyFrameChooser, doubts_of

pytestmark = pytest.mark.xdist_group("animations")

CAMERA = Camera("a", (64, 64), np.array([[100.0, 0, 32], [0, 100, 32], [0, 0, 1]]))


def chosen_of(animation, cameras=10, reference=0):
    chooser = KeyFrameChooser(animation.face.neutral, cameras, reference)
    for number, frame in enumerate(animation):
        chooser.offer(number, frame)
    return chooser.chosen()


def covered(animation, rows, confidence=0.4):
    def frame_at(n):
        return replace(
            animation[n], confidence=animation[n].confidence * (confidence if n in rows else 1)
        )

    return replace(animation, frame_at=frame_at)


class Pictures:
    """A take whose every pixel is its frame's number."""

    times = np.arange(99) / 3

    def frames(self, numbers, grey=False):
        return (SimpleNamespace(images={"a": np.full((4, 4, 3), n)}) for n in numbers)


def test_a_long_take_keeps_its_rest_its_apex_a_blink_and_the_way_between(act):
    course = np.r_[np.zeros(30), np.linspace(0, 1, 25), np.linspace(1, 0, 25)]
    chosen = chosen_of(act(course=course, blinks=[(10, 1)], turn_deg=0), reference=3)
    numbers = [one.number for one in chosen]
    assert len(numbers) == 12 and {3, 10} <= set(numbers) and numbers == sorted(numbers)
    assert course[numbers].max() > 0.9 and np.diff(np.sort(course[numbers])).max() < 0.22


def test_a_still_face_needs_one_frame_and_lost_frames_are_never_chosen(act):
    assert [one.number for one in chosen_of(act(course=[0] * 9, turn_deg=0), reference=4)] == [4]
    doubtful = act(course=[0, 0.3, 0.6, 1], qualities=[(1, 0), (2, DISTRUSTED_BELOW - 0.1)])
    assert [one.number for one in chosen_of(doubtful)] == [0, 3]


def test_a_face_that_looks_changed_but_did_not_move_is_doubted(act):
    doubts = doubts_of(chosen_of(covered(act(course=[0, 0, 1], turn_deg=30), [1, 2], 0.1)))
    assert doubts[:, 3] == pytest.approx([0, 1, 0], abs=0.1)


@pytest.mark.parametrize(("with_hands", "kept"), [([], range(9)), ([2, 3], [0, 5, 6, 7, 8])])
def test_frames_with_a_hand_and_those_beside_them_are_no_keys(act, monkeypatch, with_hands, kept):
    monkeypatch.setattr(
        hand_search, "find_hands", lambda image, _: [1] * (image.max() in with_hands)
    )
    candidates = chosen_of(covered(act(course=np.linspace(0, 1, 9), fps=3), [2, 3]))
    clear = from_take._without_hands(Pictures(), [CAMERA], candidates)
    assert [one.number for one in clear] == list(kept)


def test_a_hand_is_found_though_other_frames_are_trusted_even_less(act, monkeypatch):
    monkeypatch.setattr(hand_search, "find_hands", lambda image, _: [1] * int(image.max() >= 27))
    crying = covered(act(course=np.linspace(0, 1, 30), fps=3), range(1, 14), 0.3)
    candidates = chosen_of(covered(crying, [27, 28, 29], 0.6), cameras=1)
    assert candidates[-1].number >= 27
    assert from_take._without_hands(Pictures(), [CAMERA], candidates)[-1].number < 27


def test_a_hand_that_the_networks_lose_stays_while_the_skin_is_hidden(act, monkeypatch):
    def find_hands(image, area, earlier):
        searched.append(number := int(image.max()))
        return [np.full((21, 2), number)] * (number in (12, 13) and bool(area or earlier))

    searched, made = [], covered(act(course=[0] * 40, fps=10), range(10, 17))
    monkeypatch.setattr(hand_track, "find_hands", find_hands)
    footage = SimpleNamespace(performance=made, frames=Pictures().frames)
    hands = hand_track.track_hands(footage, CAMERA, range(40), 10, lambda *_: None)
    assert searched == list(hands) == [*range(8, 19)]
    assert [hands[row][0][0, 0] for row in (8, 12, 18)] == [12, 12, 13]
