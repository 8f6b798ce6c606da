// The tempo over time, and how likely each tempo is now.

export const HISTORY_S = 60;
const SHORTEST_SPAN_S = 20;
const AXIS_PX = 36;
const TEXT_PX = 14;
const AXIS_BPM = { lowest: 40, highest: 280, ticks: [60, 90, 120, 180, 240] };

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// A cleared drawing context in CSS pixels, with its width and height.
function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: `${TEXT_PX}px system-ui, sans-serif`, lineJoin: "round", lineCap: "round" });
  return [pen, width, height];
}

// `rows` are [time, fused, sound, picture], with null for an unknown tempo.
export function drawHistory(canvas, rows) {
  const [pen, width, height] = blank(canvas);
  const tempi = rows.flatMap((row) => row.slice(1)).filter((bpm) => bpm !== null);
  if (!tempi.length) return;
  const [least, most] = [Math.min(...tempi) - 2, Math.max(...tempi) + 2];
  const step = [5, 10, 20, 50].find((bpm) => most - least <= 3 * bpm) ?? 100;
  const [lowest, highest] = [Math.floor(least / step) * step, Math.ceil(most / step) * step];
  const start = rows[0][0];
  const spanS = Math.max(rows.at(-1)[0] - start, SHORTEST_SPAN_S);
  const x = (time) => AXIS_PX + ((width - AXIS_PX - 4) * (time - start)) / spanS;
  const y = (bpm) => TEXT_PX / 2 + ((height - TEXT_PX) * (highest - bpm)) / (highest - lowest);

  pen.textBaseline = "middle";
  for (let bpm = lowest; bpm <= highest; bpm += step) {
    pen.fillStyle = colour("line");
    pen.fillRect(AXIS_PX, y(bpm), width, 1);
    pen.fillStyle = colour("dim");
    pen.fillText(bpm, 0, y(bpm));
  }
  for (const [column, name, lineWidth] of [[1, "text", 7], [3, "sight", 2.5], [2, "sound", 2.5]]) {
    Object.assign(pen, { strokeStyle: colour(name), lineWidth });
    pen.beginPath();
    rows.forEach((row, index) => {
      if (row[column] === null) return;
      if ((rows[index - 1]?.[column] ?? null) === null) pen.moveTo(x(row[0]), y(row[column]));
      pen.lineTo(x(row[0]), y(row[column]));
    });
    pen.stroke();
  }
}

// `spectrum` is the belief, as [tempo, probability], and the line is the tempo being played. `members` are the
// listeners' opinions, as [tempo, phase, weight]: phase goes up and weight is size, so those who agree fall on one spot.
export function drawTempi(canvas, spectrum, members, playedBpm) {
  const [pen, width, height] = blank(canvas);
  const { lowest, highest, ticks } = AXIS_BPM;
  const floor = height - TEXT_PX - 4;
  const x = (bpm) => (width * Math.log(bpm / lowest)) / Math.log(highest / lowest);

  pen.textAlign = "center";
  for (const bpm of ticks) {
    pen.fillStyle = colour("line");
    pen.fillRect(x(bpm), 0, 1, floor);
    pen.fillStyle = colour("dim");
    pen.fillText(bpm, x(bpm), height - 1);
  }
  if (spectrum?.length) {
    // The square root keeps the second-best tempi in sight.
    const most = Math.max(...spectrum.map(([, probability]) => probability), Number.MIN_VALUE);
    pen.fillStyle = colour("one");
    pen.beginPath();
    pen.moveTo(x(spectrum[0][0]), floor);
    for (const [bpm, probability] of spectrum) pen.lineTo(x(bpm), floor * (1 - 0.95 * Math.sqrt(probability / most)));
    pen.lineTo(x(spectrum.at(-1)[0]), floor);
    pen.fill();
  }
  pen.fillStyle = colour("text");
  if (playedBpm) pen.fillRect(x(playedBpm) - 1, 0, 2, floor);

  const heaviest = Math.max(...members.map(([, , weight]) => weight), Number.MIN_VALUE);
  Object.assign(pen, { fillStyle: colour("sound"), globalAlpha: 0.6 });
  for (const [bpm, phase, weight] of members) {
    if (bpm === null) continue;
    pen.beginPath();
    pen.arc(x(bpm), floor - 8 - (floor - 16) * (phase ?? 0), 2 + 6 * Math.sqrt(weight / heaviest), 0, 2 * Math.PI);
    pen.fill();
  }
}
