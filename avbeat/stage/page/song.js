// Where the player is in the song: its name, the section, what comes next, and the chords of this bar and the next.

import { byId, make, write } from "./elements.js";

let shownChords = "";

export function showSong(name, place) {
  byId("song-view").hidden = !name && !place;
  write("song-name", name ?? "");
  byId("form").hidden = !place;
  byId("chords").hidden = !place?.chords.some((bar) => bar.length);
  if (!place) return;
  write("section", place.section);
  write("bars-left", place.barsLeft === null ? "" : place.barsLeft === 1 ? "last bar" : `${place.barsLeft} bars left`);
  write("next-section", place.next ? `then ${place.next}` : "");
  byId("form").classList.toggle("turning", place.barsLeft === 1);
  if (JSON.stringify(place.chords) === shownChords) return;
  shownChords = JSON.stringify(place.chords);
  byId("chords").replaceChildren(...place.chords.map((bar) => make("li", { textContent: bar.join(" ") })));
}
