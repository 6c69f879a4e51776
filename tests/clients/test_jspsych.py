"""experiment.html and the timeline, in jsPsych and Chromium. Nothing leaves this computer."""

import base64
import json
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from mien.apps.jobs.stimuli.jspsych import FILES

MODULES = Path(__file__).parents[2] / "build/clients/jspsych/node_modules"
AWKWARD = '$5, it\'s "odd" </script><img src=x> &amp; {{ a }} 顔'


def installed(url):
    """The file that the CDN has at this address."""
    package, version, path = re.fullmatch(r"https://[^/]+/(.+)@([\d.]+)/(.+)", url).groups()
    assert json.loads((MODULES / package / "package.json").read_text())["version"] == version
    return MODULES / package / path


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "There is no Chromium on the PATH."
    assert MODULES.is_dir(), "jsPsych is not installed. Run `make test-clients`."
    flags = ["--disable-gpu", "--autoplay-policy=document-user-activation-required"]
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=flags)


class Participant:
    def __init__(self, context, photographs):
        self.context, self.photographs = context, photographs
        self.cdn, self.asked_cdn = lambda url: installed(url).read_bytes(), []
        context.add_init_script(path=Path(__file__).with_name("watch_page.js"))
        context.route(re.compile("^https:"), self._as_the_cdn)

    def _as_the_cdn(self, route):
        self.asked_cdn.append(url := route.request.url)
        if self.cdn is None:
            return route.abort()
        kind = "text/css" if url.endswith(".css") else "text/javascript"
        headers = {"access-control-allow-origin": "*"}
        return route.fulfill(body=self.cdn(url), content_type=kind, headers=headers)

    def open(self, address):
        self.page, self.screens, self._read = self.context.new_page(), [], 0
        self.page.on("console", self._note)
        self.page.goto(address)

    def _note(self, message):
        if message.text.startswith("seen "):
            event = json.loads(message.text.removeprefix("seen "))
            if "kind" in event:
                self.screens.append(event | {"frames": []})
            else:
                self.screens[-1]["frames"].append(event)

    def wait_for(self, *kinds):
        """The next screen of such a kind."""
        while True:
            while self._read == len(self.screens):
                self.page.wait_for_event("console")
            self._read += 1
            if (screen := self.screens[self._read - 1])["kind"] in kinds:
                return screen

    def photograph(self, name):
        return cv2.imdecode(
            np.frombuffer(self.page.screenshot(path=self.photographs / f"{name}.png"), np.uint8), 1
        )

    def begin(self, address, name):
        self.open(address)
        self.wait_for("form")
        self.photograph("form")
        self.page.keyboard.type(name)
        self.page.keyboard.press("Enter")

    def go_on(self):
        texts = self.wait_for("text")["texts"]
        self.photograph(f"text {self._read}")
        self.page.keyboard.press("Space")
        return texts[0]


@pytest.fixture
def participant(browser, tmp_path):
    context, faults = browser.new_context(viewport={"width": 800, "height": 600}), []
    context.on("weberror", lambda error: faults.append(error.error))
    yield Participant(context, tmp_path)
    context.close()
    assert not faults


@pytest.fixture(params=["disk", "server"])
def address_of(request, tmp_path):
    if request.param == "disk":
        yield Path.as_uri
        return
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        yield lambda path: path.as_uri().replace(tmp_path.as_uri(), site)
        server.shutdown()


def assert_played_whole(stimuli, row, screen):
    shown = [round(10 * frame["frame"]) for frame in screen["frames"]]
    assert shown == sorted(shown) and len(shown) > 7
    assert shown[0] <= 1 and shown[-1] == int(row["frame_count"]) - 1
    if pngs := [base64.b64decode(frame["png"]) for frame in screen["frames"] if frame["png"]]:
        stimuli.assert_played_whole(
            row, [cv2.imdecode(np.frombuffer(p, np.uint8), 1) for p in pngs]
        )


def test_a_scale_is_answered_after_each_clip_has_played_to_its_end(
    stimuli_with, participant, address_of
):
    stimuli = stimuli_with("")
    participant.begin(address_of(stimuli.folder / "experiment.html"), "001")
    page, faces = participant.page, []
    assert "You will see faces" in participant.go_on()
    with page.expect_download() as download:
        for answer in ("click 7", "1", "click 4"):
            participant.wait_for("cross")
            faces.append(participant.wait_for("video", "still"))
            page.keyboard.press("3")  # too early
            participant.wait_for("question")
            page.wait_for_timeout(300)
            participant.photograph("scale")
            if answer.startswith("click"):
                page.get_by_role("button", name=answer[-1]).click()
            else:
                page.keyboard.press("q")
                page.keyboard.press(answer)
    expect(page.get_by_text("Thank you")).to_be_visible()
    participant.photograph("end")

    assert re.fullmatch(r"001_[\d_h.-]+\.csv", download.value.suggested_filename)
    saved = stimuli.read(download.value.path())
    stimuli.assert_saved_ratings(saved)
    for face, row in zip(faces, saved, strict=True):
        question, after = participant.screens[participant.screens.index(face) + 1 :][:2]
        assert float(row["rt_s"]) == pytest.approx((after["at"] - question["at"]) / 1000, abs=0.2)
        if row["expression"] == "one":
            assert face["kind"] == "still" and question["at"] - face["at"] > 950
        else:
            assert_played_whole(stimuli, row, face)
    assert participant.asked_cdn == [file["url"] for file in FILES]


def test_keys_practice_and_breaks_keep_their_words_and_survive_escape(stimuli_with, participant):
    stimuli = stimuli_with(
        f"instructions = ['''{AWKWARD}''', 'one\\ntwo']\nquestion = '<b>?'\n"
        f"keys = {{ f = '''={AWKWARD}''', left = '001', 3 = 'a\\nb' }}\nbreak_text = 'Rest'\n"
        "practice = 1\nbreak_every = 2\nrepetitions = 2\nshuffle = false\ntime_limit_s = 2\n"
        "blank_s = 0\nfixation_s = 0.2\nstill_s = 0.2"
    )
    participant.begin((stimuli.folder / "experiment.html").as_uri(), '../a, "b"')

    def answer(key):
        texts = participant.wait_for("question")["texts"]
        assert texts == ["<b>?", "F", f"={AWKWARD}", "left", "001", "3", "a\nb"]
        if key:
            participant.page.keyboard.press(key)
        else:
            participant.photograph("keys")

    assert [participant.go_on(), participant.go_on()] == [AWKWARD, "one\ntwo"]
    answer("ArrowLeft")
    assert "practice" in participant.go_on()
    answer("F")
    answer(None)
    assert participant.go_on() == "Rest"
    answer("3")
    participant.wait_for("video")
    with participant.page.expect_download() as download:
        participant.page.keyboard.press("Escape")

    saved = stimuli.read(download.value.path())
    stimuli.assert_saved_keys(saved, AWKWARD)


def test_stills_shrink_to_a_small_window_and_closing_it_loses_no_trial(
    stimuli_with, participant, address_of
):
    stimuli = stimuli_with("show = 'still'\nscale = [-3, 3]\nshuffle = false\nfullscreen = false")
    address = address_of(stimuli.folder / "experiment.html")
    participant.begin(address, "p1")
    participant.go_on()
    participant.page.set_viewport_size({"width": 400, "height": 132})
    participant.wait_for("still")
    shown = participant.photograph("still")[:, 146:254]
    participant.wait_for("question")
    participant.page.get_by_role("button", name="-3").click()
    participant.wait_for("cross")
    participant.photograph("cross")
    participant.page.close()

    participant.open(address)
    expect(participant.page.get_by_text("1 trial, not downloaded yet")).to_be_visible()
    participant.photograph("earlier sessions")
    with participant.page.expect_download() as download:
        participant.page.get_by_role("button", name="Download").click()
    (row,) = stimuli.read(download.value.path())
    assert (row["participant"], row["response"]) == ("p1", "-3")
    still = cv2.imread(str(stimuli.folder / row["still"]))
    expected = cv2.resize(still, (108, 132), interpolation=cv2.INTER_AREA).astype(int)
    assert np.abs(shown - expected).mean() < 3


def test_offline_the_page_names_the_files_to_copy_and_then_runs_on_them(stimuli_with, participant):
    folder = stimuli_with("").folder
    participant.cdn = None
    participant.open((folder / "experiment.html").as_uri())
    expect(participant.page.get_by_text("jsPsych could not be loaded")).to_be_visible()
    participant.photograph("offline")
    (folder / "jspsych").mkdir()
    for line in participant.page.locator("#notice div").all_inner_texts():
        name, url = line.split(" from ")
        shutil.copy(installed(url), folder / "jspsych" / name)

    participant.asked_cdn.clear()
    participant.open((folder / "experiment.html").as_uri() + "?participant=p7")
    expect(participant.page.get_by_text("jsPsych 8.3.0, from the folder")).to_be_visible()
    expect(participant.page.get_by_role("textbox")).to_have_value("p7")
    assert not participant.asked_cdn


def test_an_altered_jspsych_is_not_run(stimuli_with, participant):
    participant.cdn = lambda url: installed(url).read_bytes() + b"\n"
    participant.open((stimuli_with("").folder / "experiment.html").as_uri())
    expect(participant.page.get_by_text("jsPsych could not be loaded")).to_be_visible()


def test_missing_and_damaged_clips_are_named_before_anyone_starts(
    stimuli_with, participant, address_of
):
    stimuli = stimuli_with("")
    first, second, _ = stimuli.conditions
    (stimuli.folder / first).unlink()
    (stimuli.folder / second).write_bytes(b"cut short")
    participant.open(address_of(stimuli.folder / "experiment.html"))
    message = f"2 of the clips could not be loaded, such as {min(first, second)}"
    expect(participant.page.get_by_text(message)).to_be_visible()
    participant.photograph("missing")


def test_the_timeline_plays_its_first_trial_before_any_key_is_pressed(
    stimuli_with, participant, address_of
):
    stimuli = stimuli_with("")
    page = stimuli.folder.parent / "own.html"
    urls = [file["url"] for file in FILES if file["defines"]]
    urls.append("https://unpkg.com/@jspsych/plugin-preload@2.1.0/dist/index.browser.min.js")
    page.write_text(
        "".join(f'<script src="{url}"></script>' for url in [*urls, "set/jspsych_timeline.js"])
        + "<script>Math.random = () => 0.99;"
        "initJsPsych().run(mienTimeline('set/', { trial_ends_after_video: true }))</script>"
    )
    participant.open(address_of(page))
    first = participant.wait_for("video")
    assert not participant.wait_for("video")["active"]
    assert_played_whole(stimuli, next(iter(stimuli.conditions.values())), first)


def test_a_clips_sound_is_played(stimuli_with_sound, participant):
    participant.begin((stimuli_with_sound.folder / "experiment.html").as_uri(), "001")
    participant.go_on()
    face = participant.wait_for("video")
    participant.wait_for("question")
    (row,) = stimuli_with_sound.conditions.values()
    assert_played_whole(stimuli_with_sound, row, face)
    assert all(frame["audible"] for frame in face["frames"])
