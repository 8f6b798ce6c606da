// The WebSocket to avbeat, which comes back by itself, and the performance's clock as seen from here.

const RETRY_MS = 500;
const SILENCE_MS = 3000; // avbeat sends something twice a second, so this long without a word is a dead link.
const CLOCK_SAMPLES = 50;

export class Connection {
  #socket = null;
  #watchdog = null;
  #offsets = [];
  #onMessage;
  #onLost;

  // `onLost` is told whether avbeat is there but refuses this page.
  constructor(onMessage, onLost) {
    this.#onMessage = onMessage;
    this.#onLost = onLost;
    this.#open();
  }

  // Seconds since the performance began. The message that was delayed least gives the largest offset.
  now() {
    return performance.now() / 1000 + Math.max(...this.#offsets);
  }

  // A press made while offline is dropped: it would be wrong by the time it arrived.
  send(request) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(request));
  }

  #open() {
    this.#offsets = [];
    this.#socket = new WebSocket(`ws://${location.host}/live`);
    this.#socket.onclose = () => this.#lose();
    this.#socket.onmessage = (event) => {
      const message = JSON.parse(event.data);
      if ("now" in message) {
        this.#offsets = [...this.#offsets.slice(1 - CLOCK_SAMPLES), message.now - performance.now() / 1000];
      }
      this.#watch();
      this.#onMessage(message);
    };
    this.#watch();
  }

  #watch() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  #lose() {
    clearTimeout(this.#watchdog);
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#onLost(false);
    this.#waitForServer();
  }

  // Ask by HTTP: browsers hide why a WebSocket failed, and wait ever longer after each failure.
  async #waitForServer() {
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      const options = { method: "HEAD", signal: AbortSignal.timeout(SILENCE_MS) };
      const response = await fetch(`/${location.search}`, options).catch(() => null);
      if (response?.ok) return this.#open();
      this.#onLost(response?.status === 403);
    }
  }
}
