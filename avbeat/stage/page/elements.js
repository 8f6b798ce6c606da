// Small helpers for the document. Text always goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

// Only a real change touches the page, so that screen readers do not repeat themselves.
export function write(id, text) {
  if (byId(id).textContent !== String(text)) byId(id).textContent = text;
}
