// Keeps a page current: asks for it again, and replaces those of its parts that have changed.
// All markup comes from the server, so nothing here handles a notice's text.
"use strict";

const EVERY_MS = 2000;
const PATIENCE_MS = 20000;

const parts = page => [...page.querySelectorAll("[data-live]")];
const shown = new Map(parts(document).map(part => [part.id, part.innerHTML]));
const offline = document.getElementById("offline");
let checked = new Date();

const clock = date => `${date.toISOString().slice(11, 19)} UTC`;

function age(seconds) {
  if (seconds < 60) return "just now";
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ago`;
  if (seconds < 2 * 86400) return `${Math.floor(seconds / 3600)} h ago`;
  return `${Math.floor(seconds / 86400)} days ago`;
}

function showTimes() {
  document.getElementById("pulse").textContent = `checked ${clock(checked)}`;
  for (const time of document.querySelectorAll("time")) {
    const seconds = (Date.now() - Date.parse(time.dateTime)) / 1000;
    if (seconds > -60 && seconds < 30 * 86400) time.dataset.age = age(seconds);
  }
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (document.getElementById("problem")) {
    // A link can be followed just before its result is there.
    if (response.ok) location.reload();
    return;
  }
  if (!response.ok) throw new Error(`the server answers ${response.status}`);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  document.title = page.title;
  for (const part of parts(page)) {
    if (shown.get(part.id) !== part.innerHTML) {
      shown.set(part.id, part.innerHTML);
      document.getElementById(part.id).replaceWith(part);
    }
  }
}

async function keepCurrent() {
  if (!document.hidden) {
    try {
      await refresh();
      checked = new Date();
      offline.hidden = true;
    } catch (error) {
      const cause = error.name === "Error" ? error.message : "the server does not answer";
      offline.textContent = `This page is as of ${clock(checked)}: ${cause}. Still trying.`;
      offline.hidden = false;
    }
    showTimes();
  }
  setTimeout(keepCurrent, EVERY_MS);
}

document.addEventListener("change", ({ target }) => {
  if (target.matches("select")) target.form.requestSubmit();
});
showTimes();
setTimeout(keepCurrent, EVERY_MS);
