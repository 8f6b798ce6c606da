// What the player sets before a song: the song, the style, the meter, the tempo and the volume.

import { restsAfter, wireSlider } from "./controls.js";
import { byId, make } from "./elements.js";

export const VOLUME = "drummer.volume";

export class Setup {
  #send;
  #showVolume = null;
  #hasRested = {};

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
        if (Number.isNaN(asked.tempo)) complain("Type the tempo as a number, or nothing to have it found by ear.");
        else send(asked);
      };
    }
    byId("tempo").onfocus = () => byId("tempo").select();
    byId("tempo").addEventListener("keydown", (event) => event.key === "Enter" && byId("tempo").blur());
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
