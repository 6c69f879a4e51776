// For an experiment of your own; experiment.html is a complete one.
// For jsPsych 7 or 8, with its preload and video-keyboard-response plugins:
//   jsPsych.run(mienTimeline("stimuli/", { choices: ["f", "j"] }));

const mienStimuli = [
{{ trials | safe }}
];

// `folder` leads from the page to this file. `options` are added to each trial.
function mienPreload(folder = "") {
  return mienStimuli.map((row) => folder + row.video);
}

function mienTimeline(folder = "", options = {}) {
  const trials = mienStimuli.map((row) => ({
    type: jsPsychVideoKeyboardResponse,
    stimulus: [folder + row.video],
    width: {{ width }},
    height: {{ height }},
    data: row,
    ...options,
    on_load() {
      // Until a key has been pressed, browsers play only what is muted, and others get controls.
      const video = document.querySelector("#jspsych-video-keyboard-response-stimulus");
      video.muted = {{ "false" if sound else "true" }};
      video.playsInline = true;
      if (video.autoplay) video.play().catch(() => (video.controls = true));
      options.on_load?.();
    },
  }));
  // jsPsych's own randomize_order shuffles only timeline variables.
  for (let last = trials.length - 1; last > 0; last--) {
    const other = Math.floor(Math.random() * (last + 1));
    [trials[last], trials[other]] = [trials[other], trials[last]];
  }
  return [{ type: jsPsychPreload, video: mienPreload(folder) }, { timeline: trials }];
}
