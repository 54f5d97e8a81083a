// What the shop remembers. Where the browser refuses storage, it lasts until the page is left.

import { PREFIX as SUB_PATH } from "./site.js";

// Two shops on one host share the browser's storage.
const PREFIX = `tokentill${SUB_PATH}.`;
const unsaved = new Map();

export function recall(name) {
  if (unsaved.has(name)) return unsaved.get(name);
  try {
    return JSON.parse(localStorage.getItem(PREFIX + name));
  } catch {
    return null;
  }
}

export function remember(name, value) {
  try {
    if (value === null) localStorage.removeItem(PREFIX + name);
    else localStorage.setItem(PREFIX + name, JSON.stringify(value));
    unsaved.delete(name);
  } catch {
    unsaved.set(name, value);
  }
}
