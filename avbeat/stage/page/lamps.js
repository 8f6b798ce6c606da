// One lamp for each beat of the bar. Beats arrive ahead of time, and each lamp lights when its beat sounds.

const USUAL_METER = 4;
const LAMPS_WITHOUT_BARS = 2;
const MOST_IN_A_ROW = 7;
const LIT_BEATS = 1.5; // The last lamp goes out after this long.

export class Lamps {
  #element;
  #onBeat;
  #timers = new Set();
  #fading = null;
  #lit = -1;
  #countingIn = false;

  constructor(element, onBeat) {
    this.#element = element;
    this.#onBeat = onBeat;
    this.#arrange(USUAL_METER, true);
  }

  schedule(beat, now) {
    const delayS = beat.time - now;
    if (delayS < -30 / beat.bpm) return; // Half a beat late would mislead.
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      this.#light(beat);
    }, 1000 * delayS);
    this.#timers.add(timer);
  }

  clear() {
    this.#timers.forEach(clearTimeout);
    this.#timers.clear();
    this.#putOut();
  }

  #putOut() {
    clearTimeout(this.#fading);
    for (const lamp of this.#element.children) lamp.className = "lamp";
    this.#lit = -1;
  }

  #light(beat) {
    const numbered = beat.position !== null || beat.countIn;
    const count = numbered ? Math.max(beat.meter ?? USUAL_METER, beat.position ?? 1) : LAMPS_WITHOUT_BARS;
    const previous = beat.countIn === this.#countingIn ? this.#lit : -1;
    this.#putOut();
    this.#arrange(count, numbered);
    this.#lit = beat.position === null ? (previous + 1) % count : beat.position - 1;
    this.#countingIn = beat.countIn;
    const kind = beat.countIn ? "count-in" : beat.position === 1 ? "one" : "";
    this.#element.children[this.#lit].className = `lamp lit ${kind}`;
    this.#fading = setTimeout(() => this.#putOut(), (LIT_BEATS * 60000) / beat.bpm);
    this.#onBeat(beat);
  }

  #arrange(count, numbered) {
    const lamps = Array.from({ length: count }, (_, index) =>
      Object.assign(document.createElement("div"), { className: "lamp", textContent: numbered ? index + 1 : "●" }),
    );
    this.#element.style.setProperty("--lamps", count > MOST_IN_A_ROW ? Math.ceil(count / 2) : count);
    this.#element.style.setProperty("--rows", count > MOST_IN_A_ROW ? 2 : 1);
    this.#element.replaceChildren(...lamps);
  }
}
