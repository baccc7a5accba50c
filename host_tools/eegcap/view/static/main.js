// Each module wires its own part of the page. The state comes first, to hear each message first.

import "./state.js";
import "./traces.js";
import "./toolbar.js";
import "./spectrum.js";
import "./head.js";
import "./status.js";
import "./markers.js";
import "./keys.js";
import "./settings.js";
import "./subjects.js";
import "./share.js";
import "./modes.js";
import { connect, emit } from "./connection.js";

matchMedia("(prefers-color-scheme: dark)").onchange = () => emit("theme");
connect();
