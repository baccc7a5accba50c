// Not a module, so that it runs before the first paint: a white flash would wake the sleeper.

try {
  document.documentElement.classList.toggle("night", localStorage["eegcap.night"] === "true");
} catch {
  // The browser bars storage, and the page will say so.
}
