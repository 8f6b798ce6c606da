// The buttons, their keys and the sliders.

import { make } from "./elements.js";

const REST_MS = 1000;
const MOMENTS = ["tap", "one"];

// After the player has set a field, avbeat's older value must not pull it back. Returns whether it may be written.
export function restsAfter(field, eventName) {
  let setAt = -Infinity;
  field.addEventListener(eventName, () => (setAt = performance.now()));
  return () => performance.now() - setAt > REST_MS;
}

const buttonOf = (command) => document.querySelector(`[data-action="${command}"], [data-command="${command}"]`);

// `obey` is called with the command of each button that is pressed.
export function wireButtons(obey) {
  for (const button of document.querySelectorAll("[data-action], [data-command]")) {
    const command = button.dataset.action ?? button.dataset.command;
    const press = () => {
      if (button.disabled) return;
      obey(command);
      button.animate({ filter: ["brightness(2.5)", "none"] }, 250);
    };
    if (MOMENTS.includes(command)) {
      // These mark a moment, so they act as the finger lands. A click with no pointer comes from the keyboard.
      button.addEventListener("pointerdown", (event) => event.button === 0 && press());
      button.addEventListener("click", (event) => event.detail === 0 && press());
    } else {
      button.onclick = press;
    }
  }
}

// `reasons` says why a command can do nothing just now.
export function showIdle(reasons) {
  for (const button of document.querySelectorAll("[data-action]")) {
    const reason = reasons[button.dataset.action];
    Object.assign(button, { ariaDisabled: Boolean(reason), title: reason ?? "" });
  }
}

// `keys` is the terminal's table. A key presses its button, or else calls its function in `others`, if it has one.
export function wireKeys(keys, others) {
  for (const { name, command } of keys) buttonOf(command)?.setAttribute("data-key", name);
  document.onkeydown = (event) => {
    // In the tempo field only a number is typed. Every other key keeps its command, so that S always stops.
    const isTyping = event.target.type === "text" && /^[\d.,]$/.test(event.key);
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    const command = keys.find(({ characters }) => [...characters].includes(event.key.toLowerCase()))?.command;
    const button = buttonOf(command);
    if (!button && !others[command]) return;
    event.preventDefault();
    if (!button) others[command]();
    else if (!event.repeat) button.click();
  };
  document.onkeyup = (event) => event.key === " " && event.preventDefault(); // Else it also presses the focused button.
}

// Makes `input` the slider of a setting, and returns a function that shows avbeat's value on it.
export function wireSlider(input, output, { key, lowest, highest, step, value: first }, send) {
  Object.assign(input, { name: key, min: lowest, max: highest, step });
  input.value = output.value = first;
  const hasRested = restsAfter(input, "input");
  input.oninput = () => {
    output.value = input.value;
    send({ key, value: input.valueAsNumber });
  };
  return (value) => {
    if (hasRested() && output.value !== String(value)) input.value = output.value = value;
  };
}

// Fills `element` with sliders, and returns a function that shows avbeat's values on them.
export function buildSliders(element, sliders, send) {
  element.replaceChildren();
  const shows = sliders.map((slider) => {
    const input = make("input", { type: "range", ariaLabel: slider.label });
    const output = make("output", { ariaHidden: "true" });
    const row = make("label", { title: slider.key });
    row.append(make("span", { textContent: slider.label }), output, input, make("small", { textContent: slider.help }));
    element.append(row);
    return [slider.key, wireSlider(input, output, slider, send)];
  });
  return (values) => shows.forEach(([key, show]) => show(values[key]));
}
