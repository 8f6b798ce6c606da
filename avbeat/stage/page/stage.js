// The stage page: shows what avbeat sends, and sends what the player asks for.

import { Connection } from "./connection.js";
import { buildSliders, wireButtons } from "./controls.js";
import { Lamps } from "./lamps.js";
import { HISTORY_S, drawHistory, drawSwarm } from "./plots.js";

const PICTURE_INTERVAL_MS = 66;
const PICTURE_TIMEOUT_MS = 3000;
const UNKNOWN = "–";
const REASONS = {
  gated: "no clear reading",
  agreed: "reading taken",
  averaged: "senses averaged",
  switched: "switched tempo",
  outlier: "outlier ignored",
};

const byId = (id) => document.getElementById(id);
const whole = (value) => (value === null ? UNKNOWN : Math.round(value));
const buttons = [...document.querySelectorAll("[data-action]")];
const lamps = new Lamps(byId("lamps"), showBar);
const connection = new Connection(receive, goOffline);
const send = (request) => connection.send(request);

let status = null;
let history = [];
let showSliders = null;

// Only a real change touches the page, so that screen readers do not repeat themselves.
function write(id, text) {
  if (byId(id).textContent !== String(text)) byId(id).textContent = text;
}

function receive(message) {
  if (message.hello) {
    history = [];
    showSliders = buildSliders(byId("sliders"), message.hello.sliders, send);
    setEnabled(true);
    showState("listening", "Starting");
  }
  if (message.reply) write("reply", message.reply);
  if ("notice" in message) showNotice(message.notice);
  for (const beat of message.beats ?? []) lamps.schedule(beat, connection.now());
  if (message.history) {
    const oldest = message.history.at(-1)[0] - HISTORY_S;
    history = [...history, ...message.history].filter(([time]) => time > oldest);
  }
  if (message.status) {
    if (!status || status.drawn) requestAnimationFrame(showStatus);
    status = message.status;
  }
}

function goOffline(refused) {
  status = null;
  lamps.clear();
  setEnabled(false);
  showState("offline", "Reconnecting");
  showNotice(refused ? "avbeat has a new token. Open the address that it printed." : "");
}

function setEnabled(enabled) {
  for (const control of [...buttons, byId("save"), ...document.querySelectorAll("input")]) control.disabled = !enabled;
}

function showState(state, words) {
  document.body.dataset.state = state;
  write("state", words);
}

function showNotice(text) {
  write("notice", text);
  byId("notice").hidden = !text;
}

function showBar(beat) {
  if (status?.score) return;
  write("bar-label", beat.countIn ? "Count-in" : "Bar");
  write("bar", beat.countIn ? "" : beat.bar || UNKNOWN);
}

function showStatus() {
  if (!status) return;
  status.drawn = true;
  showState(status.state, status.state);
  write("song", status.song ?? "");
  write("style", status.style);
  write("bpm", whole(status.bpm));
  write("audio-bpm", whole(status.audioBpm));
  write("video-bpm", whole(status.videoBpm));
  write("reason", REASONS[status.reason] ?? "");
  byId("level").value = status.levelDb;
  write("level-db", `${whole(status.levelDb)} dB`);
  byId("confidence").value = status.confidence;
  write("confidence-percent", `${whole(100 * status.confidence)} %`);
  document.querySelector("[data-action=hold]").ariaPressed = status.state === "holding";
  byId("camera").hidden = !status.camera;
  if (status.score) {
    write("bar-label", status.score.lost ? "Lost at" : "Score");
    write("bar", `${status.score.bar}.${Math.floor(status.score.beat)}`);
  } else if (status.state === "listening" || status.state === "stopped") {
    write("bar-label", "Bar");
    write("bar", UNKNOWN);
  }
  showSliders(status.sliders);
  drawHistory(byId("history"), history);
  if (status.voters) showMembers();
}

function showMembers() {
  const votes = status.vote ?? [[status.audioBpm, null, status.audioBpm === null ? 0 : 1]];
  const rows = votes.map(([bpm, , weight], index) => {
    const row = document.createElement("li");
    row.style.setProperty("--weight", `${100 * weight}%`);
    row.append(
      Object.assign(document.createElement("span"), { textContent: status.voters[index] }),
      Object.assign(document.createElement("b"), { textContent: whole(bpm) }),
    );
    return row;
  });
  byId("voters").replaceChildren(...rows);
  drawSwarm(byId("swarm"), status.ensemble ?? votes, status.bpm);
}

// One picture at a time, so a slow phone gets fewer pictures and never old ones.
async function showPictures() {
  const canvas = byId("picture");
  for (;;) {
    const pause = new Promise((resolve) => setTimeout(resolve, PICTURE_INTERVAL_MS));
    if (status?.camera && !document.hidden) {
      try {
        const response = await fetch("picture.jpg", { signal: AbortSignal.timeout(PICTURE_TIMEOUT_MS) });
        const picture = await createImageBitmap(await response.blob());
        Object.assign(canvas, { width: picture.width, height: picture.height });
        canvas.getContext("bitmaprenderer").transferFromImageBitmap(picture);
      } catch {
        // The connection reports the outage; the next picture is tried anyway.
      }
    }
    await pause;
  }
}

// Browsers grant this on localhost only.
function keepScreenOn() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

wireButtons(buttons, send);
setEnabled(false);
byId("save").onclick = () => send({ save: true });
byId("fullscreen").hidden = !document.fullscreenEnabled;
byId("fullscreen").onclick = () =>
  document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
document.onvisibilitychange = keepScreenOn;
keepScreenOn();
showPictures();
