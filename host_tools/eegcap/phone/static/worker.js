// Keeps the page on the phone, so that it works offline. `eegcap phone` puts SITE above this.
/* global SITE */

const worker = /** @type {any} */ (self);
// Several copies of the site may share a host.
const family = `eegcap ${worker.registration.scope} `;
const current = family + SITE.version;

async function store() {
  const cache = await caches.open(current);
  await cache.addAll(SITE.files.map((file) => new Request(file, { cache: "reload" })));
  await worker.skipWaiting(); // an open page has loaded all its files, and keeps its version
}

async function takeOver() {
  for (const name of await caches.keys()) {
    if (name.startsWith(family) && name !== current) await caches.delete(name);
  }
  await worker.clients.claim();
}

/** @param {Request} request */
async function answer(request) {
  const { origin, pathname } = new URL(request.url);
  const url = origin + pathname.replace(/\/index\.html$/, "/");
  return (await caches.match(url, { cacheName: current, ignoreVary: true })) ?? fetch(request);
}

worker.oninstall = (/** @type {any} */ event) => event.waitUntil(store());
worker.onactivate = (/** @type {any} */ event) => event.waitUntil(takeOver());
worker.onfetch = (/** @type {any} */ event) => event.respondWith(answer(event.request));
