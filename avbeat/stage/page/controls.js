// The buttons, their keys and the sliders.

const SLIDER_REST_MS = 1000; // After a move, avbeat's older value must not pull the slider back.

export function wireButtons(buttons, send) {
  const press = (button) => {
    if (button.disabled) return;
    send({ action: button.dataset.action });
    button.animate({ background: ["#f4f6fa", "#232937"] }, 250);
  };
  for (const button of buttons) {
    button.title = `Key: ${button.dataset.key === " " ? "space" : button.dataset.key}`;
    if (["tap", "one"].includes(button.dataset.action)) {
      // These mark a moment, so they act as the finger lands. A click with no pointer comes from the keyboard.
      button.onpointerdown = (event) => event.button === 0 && press(button);
      button.onclick = (event) => event.detail === 0 && press(button);
    } else {
      button.onclick = () => press(button);
    }
  }
  document.onkeydown = (event) => {
    const button = buttons.find(({ dataset }) => dataset.key === event.key.toLowerCase());
    if (!button || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (!event.repeat) press(button);
  };
}

// Fills `element` with sliders, and returns a function that shows avbeat's values on them.
export function buildSliders(element, sliders, send) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const shows = {};
  element.replaceChildren();
  for (const { key, label, lowest, highest, step, help } of sliders) {
    const input = make("input", { type: "range", name: key, min: lowest, max: highest, step, ariaLabel: label });
    const output = make("output", { ariaHidden: "true" });
    const row = make("label", { title: key });
    row.append(make("span", { textContent: label }), output, input, make("small", { textContent: help }));
    element.append(row);
    let movedAt = -Infinity;
    input.oninput = () => {
      movedAt = performance.now();
      output.value = input.value;
      send({ key, value: input.valueAsNumber });
    };
    shows[key] = (value) => {
      if (performance.now() - movedAt > SLIDER_REST_MS && output.value !== String(value)) {
        input.value = output.value = value;
      }
    };
  }
  return (values) => Object.entries(values).forEach(([key, value]) => shows[key](value));
}
