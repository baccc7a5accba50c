// The experiment's screen. The server holds the state; this draws it, and times the cues.
import { element, setText } from "../../shared/dom.js";
import { Plots } from "./plots.js";
import { Stage } from "./stage.js";

const PHASES = {
  paused: ["Paused", "A cue that was cut short will come again.", "Resume"],
  break: ["Break", "Move, blink and stretch. Go on when you are ready.", "Go on"],
  done: ["Finished", "You can close this page."],
  aborted: ["Stopped", "What was recorded so far is kept. You can close this page."],
  elsewhere: ["Running in another window", ""],
  closed: ["eegcap has stopped", "See its terminal. What was recorded so far is kept."],
};

export default function (page) {
  const root = page.element;
  root.classList.add("bci");
  const socket = page.socket("socket");
  const send = (op, at = performance.now(), step) => {
    if (socket.readyState !== WebSocket.OPEN) return;
    socket.send(JSON.stringify({ op, time: page.hostTime(at), step }));
  };

  const stage = new Stage(root, (step, at) => send("drawn", at, step));
  const feedback = root.appendChild(element("p", { className: "bci-feedback" }));
  const plots = new Plots(root);
  const dialog = root.appendChild(element("div", { className: "bci-dialog" }));
  const heading = dialog.appendChild(element("h1"));
  const advice = dialog.appendChild(element("p"));
  const go = button("Start", dialog, start);
  const bar = root.appendChild(element("div", { className: "bci-bar" }));
  const progress = bar.appendChild(element("span", { className: "bci-progress" }));
  const problem = bar.appendChild(element("span", { className: "bci-problem" }));
  const signals = button("Hide signals", bar, toggleSignals);
  const pauser = button("Pause", bar, pause);
  const aborter = button("Abort", bar, abort);
  problem.setAttribute("role", "alert");
  feedback.setAttribute("role", "status");
  dialog.hidden = pauser.hidden = aborter.hidden = true;

  let programme = null;
  let phase = "";
  let starting = false; // this page has asked to start, and waits for the server's word
  let minutes = 0;

  function start() {
    starting = true;
    stage.allowSound();
    // Either may be refused, and the experiment works without them.
    root.requestFullscreen?.().catch(() => {});
    navigator.wakeLock?.request("screen").catch(() => {});
    send("start");
  }

  function pause() {
    stage.stop();
    send("pause");
  }

  function abort() {
    stage.stop();
    send("abort");
  }

  function toggleSignals() {
    plots.hidden = !plots.hidden;
    signals.textContent = plots.hidden ? "Show signals" : "Hide signals";
    signals.blur(); // or the space bar would press it again
  }

  function showState(state) {
    setText(problem, state.problem);
    setText(feedback, describe(state.decision));
    const { decisions, cued, right } = state.tally;
    const counts = [
      programme && `${state.done} of ${programme.trials} trials`,
      cued ? `${right} of ${cued} decisions right` : decisions && `${decisions} decisions`,
    ];
    setText(progress, counts.filter(Boolean).join(" · ") || "Waiting for the first decision");
    if (!programme) return;
    const running = state.phase === "running";
    if (running && state.driving && starting) {
      starting = false;
      stage.play(state.position);
    }
    enter(running && !state.driving ? "elsewhere" : state.phase);
  }

  function enter(next) {
    if (next === phase) return;
    phase = root.dataset.phase = next;
    const over = ["done", "aborted", "closed"].includes(phase);
    dialog.hidden = phase === "running";
    pauser.hidden = phase !== "running";
    aborter.hidden = over || !page.control;
    if (phase === "running") return;
    stage.stop();
    if (over && document.fullscreenElement) document.exitFullscreen();
    const [title, text, action] = PHASES[phase] ?? [
      programme.title,
      `${programme.instructions}\n\nIt takes about ${minutes} min. The space bar pauses.`.trim(),
      "Start",
    ];
    heading.textContent = title;
    advice.textContent = text;
    go.textContent = action ?? "";
    go.hidden = !action || !page.control;
    go.focus();
  }

  socket.addEventListener("message", ({ data }) => {
    const message = JSON.parse(data);
    if (message.type === "setup") {
      programme = message.programme;
      minutes = Math.ceil(message.steps.reduce((sum, [, seconds]) => sum + seconds, 0) / 60);
      root.classList.toggle("bci-uncued", !programme);
      stage.load(programme?.states ?? {}, message.steps);
    } else if (message.type === "state") showState(message);
    else plots.draw(message);
  });
  socket.addEventListener("close", () => {
    if (phase !== "done" && phase !== "aborted") enter("closed");
  });

  // A hidden page draws no frames, and Escape leaves full screen without a key event.
  document.addEventListener("visibilitychange", () => stage.playing && document.hidden && pause());
  document.addEventListener("fullscreenchange", () => {
    if (stage.playing && !document.fullscreenElement) pause();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== " " && event.key !== "Escape") return;
    // A held key must not press the button that takes the focus in a pause.
    if (stage.playing || event.repeat) event.preventDefault();
    if (stage.playing && !event.repeat) pause();
  });
}

function describe(decision) {
  if (!decision) return "";
  if (decision.reason) return `No decision: the trial ${decision.reason}`;
  return `${decision.label} ${Math.round(100 * decision.confidence)}%`;
}

function button(text, parent, onclick) {
  return parent.appendChild(element("button", { onclick }, text));
}
