// For the type check of static/, which `make lint` runs.

type Bytes = Uint8Array<ArrayBuffer>;
type Json = Record<string, any>;

/** `eegcap phone` writes it at the top of the service worker. */
declare const SITE: { version: string; files: string[] };
