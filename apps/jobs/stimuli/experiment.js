const BROWSER_KEYS = {
  space: " ", left: "arrowleft", right: "arrowright", up: "arrowup", down: "arrowdown",
};
const LOADS_AT_ONCE = 4;
const STORED = `mien ${location.pathname} `; // begins the names of this page's stored sessions

let jsPsych;
const session = { participant: "", started: "", rows: [], over: false };
const sources = new Map(); // a clip's path, and the address to show it from

// ---- The timeline

function timeline() {
  const order = () => (settings.shuffle ? jsPsych.randomization.shuffle(conditions) : conditions);
  const screens = [participantForm(), ...settings.instructions.map(message)];
  const practice = jsPsych.randomization.shuffle(conditions);
  for (let n = 0; n < settings.practice; n++) {
    const place = { phase: "practice", trial: n + 1, repetition: Math.floor(n / practice.length) + 1 };
    screens.push(trial(practice[n % practice.length], place));
  }
  if (settings.practice) screens.push(message(settings.after_practice_text));
  let done = 0;
  for (let repetition = 1; repetition <= settings.repetitions; repetition++) {
    for (const condition of order()) {
      if (done && settings.break_every && done % settings.break_every === 0) {
        screens.push(message(settings.break_text));
      }
      screens.push(trial(condition, { phase: "main", trial: ++done, repetition }));
    }
  }
  return screens;
}

function participantForm() {
  const ask = () => document.querySelector("#input-0");
  return {
    type: jsPsychSurveyText,
    questions: [{ prompt: "Participant ID", name: "participant", required: true, columns: 20 }],
    on_load() {
      ask().value = new URLSearchParams(location.search).get("participant") ?? "";
      ask().pattern = ".*\\S.*";
      jsPsych.getDisplayElement().append(storedSessions(), origin());
    },
    on_finish(data) {
      session.participant = data.response.participant.trim();
      session.started = timestamp(new Date());
      if (settings.fullscreen) document.documentElement.requestFullscreen?.().catch(() => {});
      document.body.focus();
    },
  };
}

function message(text) {
  return {
    type: jsPsychHtmlKeyboardResponse,
    stimulus: paragraph(text).outerHTML + paragraph(settings.continue_text, "text aside").outerHTML,
    choices: [" "],
  };
}

function trial(condition, place) {
  const cross = '<svg class="cross" viewBox="0 0 40 40"><path d="M20 0v40M0 20h40"/></svg>';
  return {
    timeline: [
      ...timed("", settings.blank_s),
      ...timed(cross, settings.fixation_s),
      ...(isStill(condition) ? timed(still(condition), settings.still_s) : [video(condition)]),
      question(condition, place),
    ],
    on_timeline_start: () => document.body.classList.add("watching"),
  };
}

function timed(stimulus, seconds) {
  const screen = { type: jsPsychHtmlKeyboardResponse, stimulus, choices: "NO_KEYS" };
  return seconds ? [{ ...screen, trial_duration: 1000 * seconds }] : [];
}

// A video of one frame would only flash.
const isStill = (condition) => settings.show === "still" || Number(condition.frame_count) === 1;
const pathOf = (condition) => (isStill(condition) ? condition.still : condition.video);

function still(condition) {
  const [width, height] = settings.size;
  return element("img", { src: sources.get(condition.still), width, height, alt: "" }).outerHTML;
}

function video(condition) {
  return {
    type: jsPsychVideoKeyboardResponse,
    stimulus: [sources.get(condition.video)],
    width: settings.size[0],
    height: settings.size[1],
    choices: "NO_KEYS",
    autoplay: false,
    trial_ends_after_video: true,
    on_load() {
      const player = jsPsych.getDisplayElement().querySelector("video");
      const fail = () => end(`${condition.video} could not be played, so the experiment has stopped.`);
      // Browsers allow sound once a key was pressed, as it was for the instructions.
      player.muted = !settings.sound;
      player.playsInline = player.disablePictureInPicture = true;
      player.addEventListener("error", fail, true);
      const play = () => player.play().catch((error) => error.name === "AbortError" || fail());
      // A browser pauses it while the window is hidden.
      document.onvisibilitychange = () => !document.hidden && player.isConnected && play();
      play();
    },
  };
}

function question(condition, place) {
  const browserKey = (key) => BROWSER_KEYS[key] ?? key;
  const choices = settings.responses.map((response, n) =>
    element("div", { className: "choice" },
      settings.is_scale
        ? element("button", { className: "jspsych-btn", tabIndex: -1 }, response)
        : element("kbd", {}, response.length > 1 ? response : response.toUpperCase()),
      element("div", { dir: "auto" }, settings.labels[n])));
  return {
    type: jsPsychHtmlKeyboardResponse,
    stimulus: paragraph(settings.question).outerHTML +
      element("div", { className: "choices" }, ...choices).outerHTML,
    choices: settings.keys.length ? settings.keys.map(browserKey) : "NO_KEYS",
    trial_duration: settings.time_limit_s && 1000 * settings.time_limit_s,
    on_load() {
      const shown = performance.now();
      document.body.classList.remove("watching");
      for (const button of jsPsych.getDisplayElement().querySelectorAll("button")) {
        button.onclick = () => {
          jsPsych.pluginAPI.cancelAllKeyboardResponses();
          jsPsych.finishTrial({ response: button.textContent, rt: performance.now() - shown });
          document.body.focus();
        };
      }
    },
    on_finish(data) {
      if (session.over) return;
      const chosen = settings.responses.map(browserKey).indexOf(data.response?.toLowerCase());
      const label = settings.labels[chosen];
      session.rows.push({
        participant: asCellText(session.participant),
        started: session.started,
        ...place,
        response: settings.responses[chosen] ?? "",
        response_label: label ? asCellText(label) : "",
        rt_s: chosen < 0 ? "" : (data.rt / 1000).toFixed(3),
        ...condition,
      });
      store(false);
    },
  };
}

function end(text) {
  if (session.over) return;
  session.over = true;
  jsPsych.abortExperiment();
  if (document.fullscreenElement) document.exitFullscreen();
  document.body.classList.remove("watching");
  const screen = element("div", { className: "jspsych-content" }, paragraph(text));
  if (session.rows.length) {
    const save = () => download(fileName(), csv());
    save();
    store(true);
    screen.append(paragraph(`The data were downloaded as ${fileName()}.`, "text aside"));
    screen.append(button("Download again", save));
  }
  document.body.replaceChildren(screen);
}

// ---- The data

// With an underscore before whatever a spreadsheet would read as a number, a date or a formula.
function asCellText(text) {
  return new RegExp(`^(\\P{L}.*|${NOT_TEXT_WORDS})$`, "isu").test(text) ? `_${text}` : text;
}

function csv() {
  const columns = [...new Set(session.rows.flatMap(Object.keys))];
  const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = [columns, ...session.rows.map((row) => columns.map((name) => String(row[name] ?? "")))];
  return "\ufeff" + lines.map((cells) => cells.map(quoted).join(",") + "\r\n").join("");
}

function fileName() {
  const plain = session.participant.replace(/[^\p{L}\p{N}-]+/gu, "_");
  return `${[...plain].slice(0, 40).join("")}_${session.started}.csv`;
}

// In local time, as PsychoPy writes it.
function timestamp(date) {
  const local = new Date(date - 60000 * date.getTimezoneOffset()).toISOString();
  return local.slice(0, -1).replace("T", "_").replace(":", "h").replace(":", ".");
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: name }).click();
}

// The browser keeps a copy after every trial, which outlives a closed window or a crash.
function store(downloaded) {
  const stored = JSON.stringify({ downloaded, trials: session.rows.length, text: csv() });
  for (;;) {
    try {
      return localStorage.setItem(STORED + fileName(), stored);
    } catch {
      const spare = readSessions().find((one) => one.downloaded);
      if (!spare) return; // storage is full or forbidden; the download remains
      localStorage.removeItem(spare.key);
    }
  }
}

function readSessions() {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(STORED)).sort();
    return keys.map((key) => ({ key, name: key.slice(STORED.length), ...JSON.parse(localStorage[key]) }));
  } catch {
    return [];
  }
}

function storedSessions() {
  const sessions = readSessions();
  const lines = sessions.map(({ key, name, downloaded, trials, text }) => {
    const line = element("div", {},
      `${name}, ${trials} trial${trials > 1 ? "s" : ""}${downloaded ? "" : ", not downloaded yet"}`,
      button("Download", () => {
        download(name, text);
        localStorage[key] = JSON.stringify({ downloaded: true, trials, text });
      }),
      button("Delete", () => {
        if (!confirm(`Delete ${name} from this browser?`)) return;
        localStorage.removeItem(key);
        line.remove();
      }));
    return line;
  });
  const open = sessions.some((one) => !one.downloaded);
  return element("details", { open, hidden: !sessions.length },
    element("summary", {}, "Earlier sessions in this browser"), ...lines);
}

// ---- Loading

const origins = new Set();

function origin() {
  return paragraph(`Runs on jsPsych ${jsPsych.version()}, from ${[...origins].join(" and ")}.`, "aside");
}

function loaded(tag, event = "load") {
  return new Promise((resolve) => {
    tag.addEventListener(event, () => resolve(true));
    tag.addEventListener("error", () => resolve(false));
  });
}

async function loadJsPsychFile({ name, url, defines, integrity }) {
  const load = async (address, checks) => {
    const tag = defines
      ? element("script", { ...checks, src: address })
      : element("link", { ...checks, rel: "stylesheet", href: address });
    document.head.prepend(tag);
    return (await loaded(tag)) && (!defines || window[defines] !== undefined);
  };
  if (await load(`jspsych/${name}`, {})) return origins.add("the folder “jspsych”");
  return (await load(url, { integrity, crossOrigin: "anonymous" })) && origins.add(new URL(url).host);
}

// From a server it is fetched whole, so that it never stalls. A page on disk may not fetch.
async function loadClip(path) {
  let source = path;
  if (location.protocol !== "file:") {
    const blob = await fetch(path).then((reply) => reply.ok && reply.blob()).catch(() => false);
    if (!blob) return false;
    source = URL.createObjectURL(blob);
  }
  sources.set(path, source);
  if (path.endsWith(".png")) return loaded(element("img", { src: source }));
  const player = element("video", { preload: "metadata", muted: true, src: source });
  const plays = (await loaded(player, "loadedmetadata")) && player.videoWidth > 0;
  player.removeAttribute("src"); // browsers allow only so many players
  player.load();
  return plays;
}

async function missingClips() {
  const paths = [...new Set(conditions.map(pathOf))];
  const [waiting, missing] = [[...paths], []];
  await Promise.all(Array.from({ length: LOADS_AT_ONCE }, async () => {
    for (let path; (path = waiting.shift()); ) {
      notice(`Loading clip ${paths.length - waiting.length} of ${paths.length}…`);
      if (!(await loadClip(path))) missing.push(path);
    }
  }));
  return missing.sort();
}

async function main() {
  for (const file of jsPsychFiles) {
    if (await loadJsPsychFile(file)) continue;
    return notice(
      `jsPsych could not be loaded: ${file.name} is not in the folder “jspsych” beside this page, ` +
        `and ${new URL(file.url).host} did not deliver it.`,
      "Connect to the internet and reload. Or, to run offline, save these files in that folder, " +
        "under these names:",
      ...jsPsychFiles.map(({ name, url }) =>
        element("div", {}, element("b", {}, name), " from ", element("a", { href: url }, url))));
  }
  const missing = await missingClips();
  if (missing.length) {
    return notice(
      `${missing.length} of the clips could not be loaded, such as ${missing[0]}.`,
      "Keep this page in the set's folder, with “videos” and “stills”; `mien stimuli` makes " +
        "missing clips again. If the files are there, use a browser that plays H.264 video.");
  }
  document.querySelector("#notice").remove();
  Object.assign(document.body.style, { background: settings.background, color: settings.foreground });
  addEventListener("keydown", (event) => event.key === "Escape" && session.started && end(settings.end_text));
  addEventListener("beforeunload", (event) => session.rows.length && !session.over && event.preventDefault());
  jsPsych = initJsPsych({ on_finish: () => end(settings.end_text) });
  await jsPsych.run(timeline());
}

// ---- Elements. Whatever is put in one stays text.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const paragraph = (text, className = "text") => element("p", { className, dir: "auto" }, text);
const button = (text, onclick) => element("button", { className: "jspsych-btn", onclick }, text);

function notice(...parts) {
  document.querySelector("#notice").replaceChildren(...parts.map((part) => element("p", {}, part)));
}

main();
