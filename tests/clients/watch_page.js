// Reports what a page shows through the console. Asking with `evaluate` would count as a gesture,
// after which the browser plays videos that it would block for a participant.
const report = (event) => console.debug("seen " + JSON.stringify({ ...event, at: performance.now() }));

function pixels(video) {
  if (location.protocol === "file:") return null; // where a page may not read them
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [video.videoWidth, video.videoHeight];
  canvas.getContext("2d").drawImage(video, 0, 0);
  return canvas.toDataURL().split(",")[1];
}

let last;
new MutationObserver(() => {
  const screen = document.querySelector(".jspsych-content")?.firstElementChild;
  if (!screen || screen === last) return;
  last = screen;
  const kinds = { video: "video", img: "still", ".cross": "cross", ".choices": "question", input: "form" };
  const found = Object.keys(kinds).find((selector) => screen.querySelector(selector));
  const texts = [...screen.parentElement.querySelectorAll(".text, .choice > *")].map((one) => one.textContent);
  report({ kind: kinds[found] ?? (texts.length ? "text" : "blank"), texts, active: navigator.userActivation.hasBeenActive });
  const video = screen.querySelector("video");
  video?.requestVideoFrameCallback(function onFrame(_, { mediaTime }) {
    const audible = !video.muted && video.volume > 0 && video.webkitAudioDecodedByteCount > 0;
    report({ frame: mediaTime, png: pixels(video), audible });
    video.requestVideoFrameCallback(onFrame);
  });
}).observe(document, { childList: true, subtree: true });
