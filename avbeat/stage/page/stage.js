// The stage page: shows what avbeat sends, and sends what the player asks for.

import { showPictures } from "./camera.js";
import { Connection } from "./connection.js";
import { buildSliders, showIdle, wireButtons, wireKeys } from "./controls.js";
import { byId, make, write } from "./elements.js";
import { Lamps } from "./lamps.js";
import { HISTORY_S, drawHistory, drawTempi } from "./plots.js";
import { Setup, VOLUME } from "./setup.js";
import { showSong } from "./song.js";

const REPLY_MS = 6000;
const SILENCE_DB = -120;
const METER_FLOOR_DB = -60;
const UNKNOWN = "–";
const REASONS = {
  gated: "no clear reading",
  agreed: "reading taken",
  averaged: "senses averaged",
  switched: "switched tempo",
  outlier: "outlier ignored",
};

const whole = (value) => (value === null ? UNKNOWN : Math.round(value));
const lamps = new Lamps(byId("lamps"), showBar);
const connection = new Connection(receive, goOffline);
const setup = new Setup(send, tell);

let status = null;
let recording = null;
let awaitedFile = null;
let songCount = 0;
let history = [];
let showSliders = null;
let told = { text: "", until: 0 };

// What was said of an earlier request is no longer news.
function send(request) {
  told.until = 0;
  write("reply", "");
  connection.send(request);
}

function obey(command) {
  const whyNot = status?.idle[command];
  if (whyNot && command !== "stop") return tell(whyNot); // Stop is always sent, in case the page lags.
  setup.prepare(command);
  send(command === "record" ? { record: !recording } : { action: command });
  if (whyNot) tell(whyNot);
  if (command === "next_song" && status?.songNumber === songCount) tell("That was the last song. Back to the first.");
}

function receive(message) {
  if (message.hello) begin(message.hello);
  if (message.reply) document.body.dataset.view === "play" ? tell(message.reply) : write("reply", message.reply);
  if (message.isSaved === false && byId("reply").textContent.startsWith("Saved")) write("reply", "");
  if ("recording" in message) showRecording(message.recording, message.now, message.recorded);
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

function begin(hello) {
  history = [];
  songCount = hello.songs.length;
  write("reply", "");
  setup.offer(hello);
  showSliders = buildSliders(byId("sliders"), hello.sliders.filter(({ key }) => key !== VOLUME), send);
  const volumeKey = (sign) => () => setup.stepVolume(sign * hello.volumeStep);
  wireKeys(hello.keys, { louder: volumeKey(1), softer: volumeKey(-1) });
  setEnabled(true);
  byId("record").disabled = !hello.canRecord;
  showState("listening", "Starting");
  showNotice("");
}

function goOffline(refused) {
  status = null;
  lamps.clear();
  setEnabled(false);
  showRecording(null);
  showState("offline", "Offline");
  told.until = 0;
  showNotice(refused ? "avbeat has a new token. Open the address that it printed." : "Waiting for avbeat.");
}

function setEnabled(enabled) {
  for (const control of document.querySelectorAll("button:not(#fullscreen), input, select")) control.disabled = !enabled;
}

function showState(state, words) {
  document.body.dataset.state = state;
  write("state", words);
}

// An answer to what the player has just done takes the place of avbeat's notice for a while.
function tell(text, isGood = false) {
  told = { text, isGood, until: performance.now() + REPLY_MS };
  showNotice("");
}

function showNotice(lasting) {
  const { text, isGood } = performance.now() < told.until ? told : { text: lasting, isGood: false };
  write("notice", text);
  byId("notice").classList.toggle("good", isGood);
  byId("notice").hidden = !text;
}

function showRecording(running, now, last) {
  if (running) awaitedFile = running.file;
  if (last && last.file === awaitedFile && !running) {
    awaitedFile = null;
    tell(last.failure ? `Recording failed: ${last.failure}. ${last.file} has what came before.` : `Recorded ${last.file}`, !last.failure);
  }
  recording = running;
  const seconds = running ? Math.max(Math.floor(now - running.since), 0) : 0;
  const clock = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  write("record-label", running ? clock : "Record");
  Object.assign(byId("record"), { ariaPressed: Boolean(running), ariaLabel: "Record" });
}

function showBar(beat) {
  if (status?.score) return;
  write("bar-label", beat.countIn ? "Count-in" : "Bar");
  write("bar", beat.countIn ? UNKNOWN : beat.bar || UNKNOWN);
}

function showStatus() {
  if (!status) return;
  status.drawn = true;
  showState(status.stateLabel, status.stateLabel);
  write("bpm", whole(status.bpm));
  showPlace();
  showSenses();
  showSong(status.song, status.place);
  showIdle(status.idle);
  write("next-song", songCount > 1 && status.songNumber === songCount ? "First song" : "Next song");
  document.querySelector("[data-action=hold]").ariaPressed = status.state === "holding";
  byId("camera").hidden = !status.camera;
  setup.show(status);
  showSliders(status.sliders);
  if (document.body.dataset.view === "thresholds") showWorkings();
}

function showPlace() {
  if (status.score) {
    write("bar-label", status.score.lost ? "Lost at bar" : "Score bar");
    write("bar", status.score.bar);
  } else if (status.state === "listening" || status.state === "stopped") {
    write("bar-label", "Bar");
    write("bar", UNKNOWN);
  }
}

function showMeter(id, share) {
  const percent = Math.round(100 * Math.min(Math.max(share, 0), 1));
  byId(id).style.setProperty("--full", `${percent}%`);
  byId(id).ariaValueNow = percent;
}

function showSenses() {
  write("audio-bpm", whole(status.audioBpm));
  write("video-bpm", whole(status.videoBpm));
  for (const [id, weight] of [["audio-weight", status.audioWeight], ["video-weight", status.videoWeight]]) {
    showMeter(id, weight);
    write(id, id === "video-weight" && !status.camera ? "no camera" : `counts ${whole(100 * weight)} %`);
  }
  showMeter("level", 1 - (status.levelDb ?? SILENCE_DB) / METER_FLOOR_DB);
  write("level-db", status.levelDb > SILENCE_DB ? `${whole(status.levelDb)} dB` : UNKNOWN);
}

function showWorkings() {
  write("reason", REASONS[status.reason] ?? "");
  write("confidence", `${whole(100 * status.confidence)} % sure of the beat`);
  drawHistory(byId("history"), history);
  drawTempi(byId("swarm"), status.spectrum, status.ensemble ?? status.vote ?? [], status.bpm);
  const rows = (status.vote ?? []).map(([bpm, , weight], index) => {
    const row = make("li");
    row.style.setProperty("--weight", `${100 * weight}%`);
    row.append(make("span", { textContent: status.voters[index] }), make("b", { textContent: whole(bpm) }));
    return row;
  });
  byId("voters").replaceChildren(...rows);
}

function showView() {
  document.body.dataset.view = location.hash === "#thresholds" ? "thresholds" : "play";
  scrollTo(0, 0);
}

// Browsers grant this on localhost only.
function keepScreenOn() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

wireButtons(obey);
setEnabled(false);
byId("save").onclick = () => send({ save: true });
byId("fullscreen").hidden = !document.fullscreenEnabled;
byId("fullscreen").onclick = () =>
  document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
window.onhashchange = showView;
document.onvisibilitychange = keepScreenOn;
showView();
keepScreenOn();
showPictures(byId("picture"));
