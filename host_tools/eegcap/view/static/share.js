// The guests' link and QR code, and their right to control.

import { on, request } from "./connection.js";
import { attempt, dialog } from "./dialogs.js";
import { byId, element } from "./shared/dom.js";

async function show(changes = {}) {
  const { control, links } = await request("share", changes);
  byId("grant").checked = control;
  byId("links").replaceChildren(
    ...links.flatMap(({ url, picture }) => [
      element("img", { src: picture, alt: "QR code of the link below" }),
      element("a", { href: url, target: "_blank" }, url),
    ]),
  );
}

dialog("share", show);
byId("grant").onchange = ({ target }) => attempt(() => show({ control: target.checked }));
on("hello", ({ sharing }) => (byId("open-share").hidden = !sharing));
