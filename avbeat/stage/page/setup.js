// What the player sets before a song: the song, the style, the meter, the tempo and the volume.

import { restsAfter, wireSlider } from "./controls.js";
import { byId, make } from "./elements.js";

export const VOLUME = "drummer.volume";

export class Setup {
  #send;
  #showVolume = null;
  #hasRested = {};
  #tempo = null;
  #wasTapped = false;

  constructor(send, complain) {
    this.#send = send;
    const requests = {
      song: (text) => ({ song: Number(text) }),
      style: (text) => ({ style: text }),
      meter: (text) => ({ meter: text || null }),
      tempo: (text) => ({ tempo: text.trim() ? Number(text.replace(",", ".")) : null }),
    };
    for (const [id, request] of Object.entries(requests)) {
      const field = byId(id);
      this.#hasRested[id] = restsAfter(field, "change");
      field.onchange = () => {
        const asked = request(field.value);
        if (id === "tempo") this.#wasTapped = false;
        if (Number.isNaN(asked.tempo)) complain("Type the tempo as a number, or nothing to have it found by ear.");
        else send(asked);
      };
    }
    byId("tempo").onfocus = () => byId("tempo").select();
    byId("setup").addEventListener("keydown", ({ key, target }) => {
      if (key === "Escape" && target.id === "tempo") target.value = this.#tempo ?? "";
      if (key === "Escape" || (key === "Enter" && target.id === "tempo")) target.blur();
    });
  }

  // Called before each command is sent. Count in takes the tempo in its field, unless taps gave a newer one.
  prepare(command) {
    byId("tempo").blur(); // A phone's number pad may have no Enter, and this sends what was typed.
    if (command === "tap") this.#wasTapped = true;
    if (command !== "count_in") return;
    const isCurrent = this.#tempo && byId("tempo").value === String(this.#tempo);
    if (isCurrent && !this.#wasTapped) this.#send({ tempo: this.#tempo });
    this.#wasTapped = false;
  }

  // Takes the choices from avbeat's "hello".
  offer({ songs, styles, meters, sliders }) {
    const fill = (id, pairs) =>
      byId(id).replaceChildren(...pairs.map(([value, textContent]) => make("option", { value, textContent })));
    fill("song", songs.map((name, index) => [index + 1, `${index + 1}. ${name}`]));
    fill("style", styles);
    fill("meter", [["", "by ear"], ...meters.map((meter) => [meter, meter])]);
    byId("song-field").hidden = !songs.length;
    const volume = sliders.find(({ key }) => key === VOLUME);
    this.#showVolume = wireSlider(byId("volume"), byId("volume-value"), volume, this.#send);
  }

  show(status) {
    const meters = [...byId("meter").options].map(({ value }) => value);
    if (status.meter && !meters.includes(status.meter)) byId("meter").add(new Option(status.meter));
    this.#put("song", status.songNumber);
    this.#put("style", status.styleChoice);
    this.#put("meter", status.meter);
    const byEar = byId("style").options[0];
    const label = byEar.selected && status.style ? `${status.style}, by ear` : "by ear";
    if (byEar.textContent !== label) byEar.textContent = label;
    this.#tempo = status.hintBpm;
    if (document.activeElement !== byId("tempo")) this.#put("tempo", status.hintBpm);
    this.#showVolume(status.sliders[VOLUME]);
  }

  stepVolume(step) {
    const input = byId("volume");
    if (input.disabled) return;
    input.valueAsNumber += step;
    input.dispatchEvent(new Event("input"));
  }

  // Writing the same value again would move the choice in an open list.
  #put(id, value) {
    const text = String(value ?? "");
    if (this.#hasRested[id]() && byId(id).value !== text) byId(id).value = text;
  }
}
