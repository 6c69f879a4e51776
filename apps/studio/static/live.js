import { button, call, follower, labelled, make, note, redraw, row, section, showProblem } from "./common.js";

// The rig page's live tracking. `show` takes the rig's state.
export function liveSection() {
  const camera = make("select"), wrinkles = make("input", { type: "checkbox" });
  const actor = make("select", {}, make("option", { value: "" }, "Clay"));
  call("contents").then(({ actors }) => actor.append(...actors.map((name) => make("option", { value: name }, name))), showProblem);
  const begin = () => call("track_face", { camera: camera.value, wrinkles: wrinkles.checked, actor: actor.value });
  const start = button("Track the face", begin), stop = button("Stop tracking", () => call("stop_face"));
  const image = make("img", { alt: "The camera's picture, and the tracked head" }), refresh = follower(image, "face");
  const line = make("span", { className: "hint" }), problem = make("div");
  const view = section(
    "Live face",
    note("Face the camera at rest, and then start. It stops when a recording begins. An actor may be shown only with their consent."),
    row(labelled("Camera", camera), labelled("Show as", actor), labelled("Wrinkles", wrinkles), start, stop, line),
    problem,
    image,
  );
  view.show = (rig) => {
    const names = rig.cameras.map((one) => one.name), isRunning = Boolean(rig.face?.is_running);
    if (names.length) redraw(camera, names, () => names.map((name, at) => make("option", { value: name, selected: at === names.length >> 1 }, name)));
    start.textContent = isRunning ? "Take this face as neutral" : "Track the face";
    start.disabled = !names.length || rig.is_recording;
    stop.hidden = !isRunning;
    image.hidden = !isRunning || !image.src;
    line.textContent = isRunning ? rig.face.line : "";
    redraw(problem, rig.face?.problem, () => [rig.face?.problem && note(rig.face.problem, "failure")]);
    if (isRunning) refresh({});
  };
  return view;
}
