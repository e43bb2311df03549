// Keeps the status page fresh, by fetching it again and swapping in the new contents.

const EVERY_MS = 2000;
const PATIENCE_MS = 8000;

/** @returns {Promise<boolean>} whether the daemon answered */
async function refresh() {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(location.pathname, { signal });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const contents = page.querySelector("main");
  if (!response.ok || !contents) return false;
  // Someone may be copying a line.
  if (getSelection()?.isCollapsed ?? true) document.querySelector("main")?.replaceWith(contents);
  document.title = page.title;
  return true;
}

/** @returns {Promise<void>} */
async function keepFresh() {
  const isFresh = await refresh().catch(() => false);
  document.getElementById("stale")?.toggleAttribute("hidden", isFresh);
  setTimeout(keepFresh, EVERY_MS);
}

setTimeout(keepFresh, EVERY_MS);
